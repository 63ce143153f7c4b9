"""The quantities that are estimated: parameters, reliability, hazard and quantiles."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifetest.errors import DataError, choose, number, parse_call, probability, shown
from lifetest.inference.engine.chart import Chart, Jet, jet_of, outer
from lifetest.likelihoods.causes import tanh_sinh
from lifetest.likelihoods.families import Family, conditions
from lifetest.likelihoods.families.conditions import ALONE, Given
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, scalars
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import CAUSE, Array

Times = float | Iterable[float] | None
Conditions = tuple[tuple[str, float], ...]

_SHARES, _WEIGHTS = tanh_sinh(0.15, -3.0, 2.85)


@dataclass(frozen=True)
class Target:
    """One row of a summary.

    Each has a link scale on which it is unbounded and most nearly normal: the log, or for a reliability
    the log cumulative hazard, or for a real parameter the parameter itself. `given` holds the conditions.
    """

    name: str
    given: Conditions = field(default=(), kw_only=True)

    @property
    def unit(self) -> float:
        """An ordinary change in the link."""
        return 1.0

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        """The target on its link scale."""
        raise NotImplementedError

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        """The target itself, and its two derivatives in the link."""
        value = np.exp(link)
        return value, value, value

    def is_certain(self, family: Family) -> bool:
        """Whether the target is the same under all parameters."""
        return False

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        with np.errstate(all="ignore"):
            low, high = sorted(self.unlink(np.array([-np.inf, np.inf]))[0])
        return low, high

    @np.errstate(all="ignore")
    def jet(self, chart: Chart, points: Array, order: int) -> Jet:
        """The target on its own scale."""
        link = self.link(chart, points, order)
        return link.through(*self.unlink(link.value))

    def values(self, family: Family, params: Array) -> Array:
        """The target under each row of parameters."""
        with np.errstate(all="ignore"):
            return self.unlink(self.link(Chart.natural(family), params, 0).value)[0]


@dataclass(frozen=True)
class Parameter(Target):
    """One of the family's parameters: as it is printed, or at the centre of a regression's conditions.

    `size` is an ordinary value of a real one.
    """

    bounds: Range
    size: float = 1.0
    at_centre: bool = False

    @classmethod
    def of(cls, family: Family, name: str, at_centre: bool = False) -> "Parameter":
        """The target of a parameter's name."""
        scales = (family.scope.scales.get(c.term) for c in family.coefficients if c.name == name)
        size = next((1 / scale.spread for scale in scales if scale and scale.spread), 1.0)
        return cls(name, Range(*family.bounds[name]), size, at_centre)

    @property
    def real(self) -> bool:
        """Whether the parameter can be any number."""
        return self.bounds == REAL

    @property
    def unit(self) -> float:
        return self.size

    @property
    def range(self) -> tuple[float, float]:
        return self.bounds

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        def formula(*constants: Tensor) -> Tensor:
            place, links = chart.family.parameters.index(self.name), chart.links([self.at_centre] * chart.k, constants)
            if chart.bounds[place] == self.bounds:
                return links[place]
            return self.bounds.link(chart.constrained(links)[place], pt)

        key = Parameter, self.name, self.bounds, self.at_centre
        return chart.jet(key, formula, points, order, *chart.constants)

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        return self.bounds.derivatives(link)

    def values(self, family: Family, params: Array) -> Array:
        return params[:, family.parameters.index(self.name)]


@dataclass(frozen=True)
class Reliability(Target):
    """The probability of surviving past `time`."""

    time: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        if self.is_certain(chart.family):
            return _constant(
                np.full(len(points), np.inf if self.time > chart.family.support[0] else -np.inf), chart, order
            )
        return chart.jet_at("log_cumulative_hazard", points, order, self.time, dict(self.given))

    def is_certain(self, family: Family) -> bool:
        return not family.support[0] < self.time < family.support[1]

    @np.errstate(all="ignore")
    def values(self, family: Family, params: Array) -> Array:
        if self.is_certain(family):
            return super().values(family, params)
        # The link keeps the digits of both tails, which a probability cannot hold, at twice the cost.
        return np.exp(Chart.natural(family).jet_at("log_survival", params, 0, self.time, dict(self.given)).value)

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(np.minimum(link, 700))
        value = np.exp(-hazard)
        return value, -hazard * value, hazard * value * (hazard - 1)


@dataclass(frozen=True)
class Hazard(Target):
    """The failure rate at `time`."""

    time: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        def at(time: float) -> Jet:
            return chart.jet_at("log_hazard", points, order, time, dict(self.given))

        if self.time or chart.family.fails_at_zero:
            return at(self.time)
        # Here the hazard starts from 0 or from infinity, and its course just after time 0 tells which.
        return _constant(np.where(at(1e-100).value > at(1e-50).value, np.inf, -np.inf), chart, order)

    def is_certain(self, family: Family) -> bool:
        return not family.support[0] <= self.time < family.support[1]


def _constant(link: Array, chart: Chart, order: int) -> Jet:
    size, k = len(link), chart.k
    return Jet(link, np.zeros((size, k * (order > 0))), np.zeros((size, k, k) if order > 1 else (size, 0)))


@dataclass(frozen=True)
class Quantile(Target):
    """The time by which a share `p` has failed."""

    p: float

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        given = chart.standardised(dict(self.given))
        log_time = np.log(chart.family.lifetime(-np.log1p(-self.p), *chart.to_inner(points).T, **given))
        if chart.coordinates and not given and chart.family.has_closed_lifetime and not np.isfinite(log_time).all():
            # Far along a ridge a parameter overflows, while its log, which the formula needs, does not.
            def formula(hazard: Tensor) -> Tensor:
                return pt.log(chart.family.closed_lifetime(hazard, *chart.params))

            log_time = chart.jet("log_lifetime", formula, points, 0, -np.log1p(-self.p)).value
        if not order:
            return Jet(log_time, points[:, :0], points[:, :0])
        # The cumulative hazard stays fixed along the quantile, which gives its derivatives implicitly.
        _, slope, curvature = log_cumulative_hazard(chart, points, log_time, order, given)
        by_time = slope[:, -1:]
        gradient = -slope[:, :-1] / by_time
        if order == 1:
            return Jet(log_time, gradient, curvature)
        mixed = outer(curvature[:, :-1, -1], gradient)
        hessian = curvature[:, :-1, :-1] + mixed + mixed.mT + curvature[:, -1:, -1:] * outer(gradient, gradient)
        return Jet(log_time, gradient, -hessian / by_time[..., None])


def log_cumulative_hazard(
    chart: Chart, points: Array, log_time: Array, order: int, given: Mapping[str, float] | None = None
) -> Jet:
    """log(−log S) under standardised conditions, with derivatives in the point's coordinates and, last, in log time."""
    values = given or {}

    def build() -> Kernel:
        y, *symbols = scalars(1 + len(values))
        formula = chart.family.log_cumulative_hazard(
            pt.exp(y), *chart.params, **dict(zip(values, symbols, strict=True))
        )
        return Kernel([formula], [*chart.point, y], symbols)

    kernel = chart.kernel((Quantile, *values), build)
    return jet_of(kernel, np.column_stack([points, log_time]), order, *map(np.float64, values.values()))


@dataclass(frozen=True)
class Incidence(Target):
    """The chance of failing from the cause of number `cause` by `time`. Its link is the logit."""

    time: float
    cause: int

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        if self.is_certain(chart.family):
            return _constant(np.full(len(points), -np.inf), chart, order)
        # The cause's density is integrated over times that are even in the failed share. With those times held, the
        # derivatives of the integral are the integrals of the derivatives.
        family, given, inner = chart.family, dict(self.given), chart.to_inner(points).T[:, :, None]
        standard = chart.standardised(given)
        # The causes' shares jump where a step of stress begins, so each step has a rule of its own.
        ends = [start for start in family.scope.starts[1:] if start < self.time] + [self.time]
        failed = np.exp(family.evaluate("log_cdf", np.array(ends), *inner, **standard))[..., None]
        within = np.diff(failed, axis=1, prepend=0)
        shares, weights = (x.reshape(len(points), -1) for x in (failed - within + within * _SHARES, within * _WEIGHTS))
        times = np.minimum(family.lifetime(-np.log1p(-shares), *inner, **standard), self.time)
        each = np.repeat(points, times.shape[1], axis=0)
        own = chart.jet_at("log_density", each, order, times.reshape(-1, 1), given | {CAUSE: self.cause})
        every = family.evaluate("log_density", times, *inner, **standard)
        terms = np.nan_to_num(weights * np.exp(own.value.reshape(times.shape) - every), posinf=0).ravel()
        parts = own.through(terms, terms, terms)
        total = Jet(*(np.nan_to_num(part).reshape(*times.shape, *part.shape[1:]).sum(axis=1) for part in parts))
        value, odds = np.minimum(total.value, 1), total.value * (1 - total.value)
        return total.through(special.logit(value), 1 / odds, (2 * value - 1) / odds**2)

    def is_certain(self, family: Family) -> bool:
        return self.time <= family.support[0]

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        return of_logit(link)


def of_logit(link: Array) -> tuple[Array, Array, Array]:
    """A probability, and its two derivatives in its logit."""
    share, rest = special.expit(link), special.expit(-link)
    return share, share * rest, share * rest * (rest - share)


def each_of(values: Any) -> list[Any]:
    """One value, several or None, as a list."""
    if isinstance(values, np.ndarray):
        return values.ravel().tolist()
    return (
        []
        if values is None
        else list(values)
        if isinstance(values, Iterable) and not isinstance(values, str)
        else [values]
    )


def an_age(what: str, value: Any) -> float:
    """Return `value` as a finite float that is not negative."""
    if (age := number(what, value)) < 0:
        raise DataError(f"{what} must be 0 or more, not {shown(value)}.")
    return abs(age)


def _label(x: float) -> str:
    short, full = f"{x:g}", f"{x:.12g}"
    return short if float(short) == float(full) else full


def parameters(family: Family) -> list[Target]:
    """The family's parameters as targets."""
    return [Parameter.of(family, name) for name in family.parameters]


def conditions_at(family: Family, given: Given) -> Conditions:
    """The conditions of a user's `given`."""
    return tuple(conditions.at(family, given).items())


def derived(at: Times = None, quantiles: Times = None, given: Conditions = ()) -> list[Target]:
    """The reliability and hazard at each time, then each quantile."""
    targets: list[Target] = []
    for time in (an_age("A time in `at`", time) for time in each_of(at)):
        targets += [
            Reliability(f"reliability({_label(time)})", time, given=given),
            Hazard(f"hazard({_label(time)})", time, given=given),
        ]
    shares = (probability("A quantile", p) for p in each_of(quantiles))
    targets += [Quantile(f"quantile({_label(p)})", p, given=given) for p in shares]
    return list(dict.fromkeys(targets))


def all_targets(family: Family, at: Times = None, quantiles: Times = None, given: Given = None) -> list[Target]:
    """The rows of a summary: the parameters, what is derived for the whole unit, and then for each cause."""
    at, quantiles = each_of(at), each_of(quantiles)
    where = conditions_at(family, given) if at or quantiles or given is not None else ()
    targets = derived(at, quantiles, where)
    for code, cause in enumerate(family.causes, 1):
        for time in dict.fromkeys(an_age("A time in `at`", time) for time in at):
            targets += [
                Reliability(f"{cause}.reliability({_label(time)})", time, given=(*where, (ALONE, code))),
                Incidence(f"{cause}.incidence({_label(time)})", time, code, given=where),
            ]
    return parameters(family) + targets


def named(family: Family, name: str, given: Given = None) -> Target:
    """The target of a row's name, such as "shape" or "reliability(5)"."""
    if name in family.parameters:
        return Parameter.of(family, name)
    if (cause := str(name).rpartition("(")[0].rpartition(".")[0]) in family.causes:
        times = parse_call("target", name.removeprefix(f"{cause}."), ["reliability", "incidence"])[1]
        rows = {target.name: target for target in all_targets(family, times[:1], given=given)}
        return rows[choose("target", f"{name.rpartition('(')[0]}({', '.join(map(_label, times))})", rows)]
    kind, numbers = parse_call("target", name, [*family.parameters, "reliability", "hazard", "quantile"])
    if len(numbers) != 1 or kind in family.parameters:
        choose("target", name, [*family.parameters, "reliability(T)", "hazard(T)", "quantile(P)"])
    where = conditions_at(family, given)
    return derived(None, numbers, where)[0] if kind == "quantile" else derived(numbers, None, where)[kind == "hazard"]
