"""The quantities that are estimated: parameters, reliability, hazard and quantiles."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, number, parse_call, probability, shown
from lifetest.inference.engine.chart import Chart, Jet, jet_of, outer
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lowering import Kernel, scalars
from lifetest.samples.rows import Array

Times = float | Iterable[float] | None


@dataclass(frozen=True)
class Target:
    """One row of a summary.

    Each has a link scale on which it is unbounded and most nearly normal: the log, or for a reliability
    the log cumulative hazard, or for a real parameter the parameter itself.
    """

    name: str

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
    """One of the family's parameters."""

    real: bool

    def link(self, chart: Chart, points: Array, order: int) -> Jet:
        param = chart.params[chart.family.parameters.index(self.name)]
        return chart.jet(self, lambda: param if self.real else pt.log(param), points, order)

    def unlink(self, link: Array) -> tuple[Array, Array, Array]:
        return (link, np.ones_like(link), np.zeros_like(link)) if self.real else super().unlink(link)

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
        return chart.jet(
            Reliability,
            lambda t: chart.family.log_cumulative_hazard(t, *chart.params),
            points,
            order,
            self.time,
        )

    def is_certain(self, family: Family) -> bool:
        return not family.support[0] < self.time < family.support[1]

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
            return chart.jet(Hazard, lambda t: chart.family.log_hazard(t, *chart.params), points, order, time)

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
        log_time = np.log(chart.family.lifetime(-np.log1p(-self.p), *chart.to_params(points).T))
        if not order:
            return Jet(log_time, points[:, :0], points[:, :0])
        # The cumulative hazard stays fixed along the quantile, which gives its derivatives implicitly.
        _, slope, curvature = log_cumulative_hazard(chart, points, log_time, order)
        by_time = slope[:, -1:]
        gradient = -slope[:, :-1] / by_time
        if order == 1:
            return Jet(log_time, gradient, curvature)
        mixed = outer(curvature[:, :-1, -1], gradient)
        hessian = curvature[:, :-1, :-1] + mixed + mixed.mT + curvature[:, -1:, -1:] * outer(gradient, gradient)
        return Jet(log_time, gradient, -hessian / by_time[..., None])


def log_cumulative_hazard(chart: Chart, points: Array, log_time: Array, order: int) -> Jet:
    """log(−log S), with derivatives in the point's coordinates and, last, in log time."""

    def build() -> Kernel:
        (y,) = scalars(1)
        return Kernel([chart.family.log_cumulative_hazard(pt.exp(y), *chart.params)], [*chart.point, y])

    return jet_of(chart.kernel(Quantile, build), np.column_stack([points, log_time]), order)


def _each(values: Any) -> list[Any]:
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
    return [Parameter(name, name in family.real) for name in family.parameters]


def derived(at: Times = None, quantiles: Times = None) -> list[Target]:
    """The reliability and hazard at each time, then each quantile."""
    targets: list[Target] = []
    for time in (an_age("A time in `at`", time) for time in _each(at)):
        targets += [
            Reliability(f"reliability({_label(time)})", time),
            Hazard(f"hazard({_label(time)})", time),
        ]
    targets += [Quantile(f"quantile({_label(p)})", p) for p in (probability("A quantile", p) for p in _each(quantiles))]
    return list(dict.fromkeys(targets))


def all_targets(family: Family, at: Times = None, quantiles: Times = None) -> list[Target]:
    """The rows of a summary."""
    return parameters(family) + derived(at, quantiles)


def named(family: Family, name: str) -> Target:
    """The target of a row's name, such as "shape" or "reliability(5)"."""
    if name in family.parameters:
        return Parameter(name, name in family.real)
    kind, numbers = parse_call("target", name, [*family.parameters, "reliability", "hazard", "quantile"])
    if len(numbers) != 1 or kind in family.parameters:
        choose("target", name, [*family.parameters, "reliability(T)", "hazard(T)", "quantile(P)"])
    return derived(quantiles=numbers)[0] if kind == "quantile" else derived(at=numbers)[kind == "hazard"]
