"""A lifetime family: one formula, and all that follows from it."""

import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import cloudpickle
import numpy as np

from lifetest.errors import DataError, choose, generator, shown
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.scope import Coefficient, Scope
from lifetest.likelihoods.families.covariates.terms import Term, Terms
from lifetest.likelihoods.families.definition import line, structure
from lifetest.likelihoods.families.definition.bounds import (
    Bounds,
    all_ranges,
    checked_bounds,
    checked_value,
    on_trials,
)
from lifetest.likelihoods.families.definition.checking import FormulaCheck
from lifetest.likelihoods.families.definition.formulas import AsWritten, Formula, Stabilised, Support, derive
from lifetest.likelihoods.families.definition.signature import parameter_names
from lifetest.likelihoods.families.definition.typed import typed_formula
from lifetest.likelihoods.families.registry import built_in, is_built_in
from lifetest.likelihoods.families.ridges import Coordinates as Coordinates
from lifetest.likelihoods.families.ridges import Hints, Start
from lifetest.likelihoods.families.ridges import Limit as Limit
from lifetest.likelihoods.families.wording import in_prose
from lifetest.likelihoods.numerics.inversion import invert, invert_on_the_line
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

Params = Mapping[str, Any]

_POWERS_BY_NAME = {"rate": -1, "scale": 1}

# These let a worker process keep one copy of a family, with its kernels, across tasks.
_LIVE: "weakref.WeakValueDictionary[str, Family]" = weakref.WeakValueDictionary()
_RECENT: "deque[Family]" = deque(maxlen=32)


class Family:
    """A lifetime distribution, typed as a paper prints it, or written as log S in PyTensor.

    Give one of `cdf`, `survival` and `log_survival`. The parameters are the names other than t, in order. All else is
    derived, but can be given where a closed form is faster or keeps more digits.

    Parameters
    ----------
    name : str
        Its name in results.
    log_survival : callable, optional
        log S in PyTensor, such as ``lambda t, shape, rate: -rate * pt.expm1(t**shape)``.
    cdf, survival : str, optional
        F or S as a formula of t. It is parsed, never run.
    real : list of str, optional
        The parameters of either sign; the rest are positive. For a typed formula the default is those that can have
        either sign, such as a lognormal's mu.
    log_hazard, log_density, log_cumulative_hazard : callable, optional
        Closed forms, with the arguments of `log_survival`.
    lifetime : callable, optional
        ``lifetime(hazard, *params)``: the time at which a cumulative hazard is reached.
    start : callable, optional
        ``start(centre, spread)``: NumPy starting values, from those of log lifetime, or on the whole line of the
        values. A family that gives it promises a likelihood with one peak, apart from those of the two starts below.
    rival_start : callable, optional
        ``rival_start(log_first_failure, spread)``: a start near a second peak, which is always tried too.
    limit : families.Limit, optional
        The family that this one tends to along a ridge.
    coordinates : families.Coordinates, optional
        Coordinates that straighten that ridge.
    formula : str, optional
        S(t) as text, for display.
    support : tuple of float, optional
        The first and the last time at which a unit can fail, or ``(-inf, inf)`` for values of either sign.
    late_start : callable, optional
        ``late_start(log_last_time, spread)``: a start on a ridge along which lives come to end at the last time. It
        is always tried too.
    bounds : dict, optional
        The lowest and highest value of any parameter, such as ``{"lam": (-1, 1)}``. One end may be infinite.

    Examples
    --------
    >>> burr = lt.Family("burr", cdf="1 - (1 + (t/scale)^c)^(-k)")
    >>> burr.parameters
    ('scale', 'c', 'k')
    >>> print(burr.reliability(10, scale=10, c=2, k=3).round(3))
    0.125
    """

    # The categories, steps and causes that it is for. Only a built family has any.
    scope = Scope()

    def __init__(
        self,
        name: str,
        log_survival: Formula | None = None,
        *,
        cdf: str | None = None,
        survival: str | None = None,
        real: Iterable[str] | None = None,
        log_hazard: Formula | None = None,
        log_density: Formula | None = None,
        lifetime: Formula | None = None,
        start: Start | None = None,
        rival_start: Start | None = None,
        limit: Limit | None = None,
        coordinates: Coordinates | None = None,
        formula: str = "",
        log_cumulative_hazard: Formula | None = None,
        support: tuple[float, float] | None = None,
        late_start: Start | None = None,
        bounds: Bounds | None = None,
    ) -> None:
        self.name = str(name)
        typed = typed_formula(self.name, log_survival, cdf, survival)
        self._typed = typed
        self.is_typed = typed is not None
        self.formula = formula or (typed.survival if typed else "")
        self.parameters = typed.parameters if typed else parameter_names(self.name, log_survival)
        self._support = _checked_support(support)
        self.bounds = self._all_bounds(real, bounds)
        self.hints = Hints(start, rival_start, late_start, limit, coordinates)
        formulas = {
            "log_survival": typed or log_survival,
            "lifetime": lifetime,
            "log_hazard": log_hazard,
            "log_density": log_density,
            "log_cumulative_hazard": log_cumulative_hazard,
        }
        self._given = {name: formula for name, formula in formulas.items() if formula}
        self._token = uuid.uuid4().hex
        # Another process is sent what has been set so far, and derives the rest itself.
        self._state = dict(vars(self))
        _LIVE[self._token] = self
        self._kernels: dict[object, Any] = {}
        if typed:
            self.check_formula()
            typed.check_ends(self._ranges, self._support or (0, np.inf))

    def _all_bounds(self, real: Iterable[str] | None, bounds: Bounds | None) -> dict[str, Range]:
        """Return the range of every parameter, from what the user stated."""
        stated = checked_bounds(bounds, self.parameters)
        if real is None:
            real = self._typed.real_parameters(stated, self._support) if self._typed else ()
        elif isinstance(real, str) or not isinstance(real, Iterable):
            real = [str(real)]
        names = [choose("parameter", name, self.parameters) for name in real]
        return all_ranges(self.parameters, names, stated)

    @cached_property
    def real(self) -> frozenset[str]:
        """The parameters that can have either sign."""
        return frozenset(name for name, limits in self.bounds.items() if limits == REAL)

    @property
    def limit(self) -> Limit | None:
        """The family that this one tends to along a ridge, if it declares one."""
        return self.hints.limit

    @cached_property
    def text(self) -> str | None:
        """A quoted name, or a call with literal arguments, that gives this family again. None if it is in PyTensor."""
        if self._typed and len(self._given) == 1:
            return self._typed.call(self.bounds, self._support)
        return f'"{self.name}"' if is_built_in(self) else None

    def __reduce__(self) -> tuple[Any, ...]:
        if is_built_in(self):
            return built_in, (self.name,)
        return _revive, (type(self), self._token, cloudpickle.dumps(self._state))  # pickle alone refuses a lambda

    def __repr__(self) -> str:
        formula = f": S(t) = {self.formula}" if self.formula else ""
        return f"<Family {self.name}({', '.join(self.parameters)}){formula}>"

    def cached(self, key: object, build: Callable[[], Any]) -> Any:
        """Return what `build` returns, and keep it with the family under `key`."""
        if key not in self._kernels:
            with double_precision():
                self._kernels[key] = build()
        return self._kernels[key]

    # Formulas, on PyTensor expressions.

    @cached_property
    def _formulas(self) -> Stabilised | AsWritten:
        return derive(self._given, self._ranges, self._support)

    def formula_of(self, name: str, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return one of the formulas below, by its name. Only a built family makes use of `conditions`."""
        return self._formulas(name, t, *params)

    def log_survival(self, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return log S(t)."""
        return self.formula_of("log_survival", t, *params, **conditions)

    def log_cdf(self, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return log F(t)."""
        return self.formula_of("log_cdf", t, *params, **conditions)

    def log_cumulative_hazard(self, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return log(−log S(t)), which keeps its digits in both tails."""
        return self.formula_of("log_cumulative_hazard", t, *params, **conditions)

    def log_hazard(self, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return log h(t)."""
        return self.formula_of("log_hazard", t, *params, **conditions)

    def log_density(self, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        """Return log f(t)."""
        return self.formula_of("log_density", t, *params, **conditions)

    @property
    def has_closed_lifetime(self) -> bool:
        """Whether the quantiles have a formula."""
        return "lifetime" in self._given

    def closed_lifetime(self, hazard: Tensor, *params: Tensor) -> Tensor | None:
        """Return the time at a cumulative hazard, or None if it has no closed form."""
        return self._formulas("lifetime", hazard, *params) if self.has_closed_lifetime else None

    # Values, on NumPy arrays.

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        """Work out the named formula on arrays, which broadcast. Nothing is checked."""
        data = np.broadcast_arrays(t, *conditions.values()) if conditions else [t]
        arrays = [np.asarray(array, dtype=float) for array in (*params, *data)]
        if len({array.shape for array in arrays[: len(params)]}) > 1:
            arrays[: len(params)] = np.broadcast_arrays(*arrays[: len(params)])
        shape = np.broadcast_shapes(arrays[0].shape, arrays[-1].shape)
        with np.errstate(all="ignore"):
            kernel = self.cached((formula, *conditions), lambda: self._kernel(formula, list(conditions)))
            (value,) = kernel(0, *[array if array.ndim else array[None] for array in arrays])
        if np.shape(value) == shape:
            return value
        return np.array(np.broadcast_to(value, shape or 1)).reshape(shape)

    def _kernel(self, formula: str, condition_names: list[str]) -> Kernel:
        time, *params = scalars(1 + len(self.parameters))
        conditions = dict(zip(condition_names, scalars(len(condition_names)), strict=True))
        value = getattr(self, formula)(time, *params, **conditions)
        return Kernel([value], params, [time, *conditions.values()])

    def lifetime(self, hazard: Any, *params: Any, **conditions: Any) -> Array:
        """Return the time at which the cumulative hazard −log S reaches `hazard`. Nothing is checked."""
        if self.has_closed_lifetime:
            return self.evaluate("closed_lifetime", hazard, *params)
        if self.time_range == REAL:
            return invert_on_the_line(self._numeric("log_survival"), hazard, params)
        time = invert(self._numeric("log_cumulative_hazard"), self._numeric("log_hazard"), hazard, params)
        return np.clip(time, *self.support)

    def _numeric(self, formula: str) -> structure.Numeric:
        return partial(self.evaluate, formula)

    def _probed(self, formula: str) -> structure.Numeric:
        return on_trials(self._numeric(formula), self._ranges)

    def check_names(self, params: Params) -> None:
        """Refuse a mapping with an unknown parameter, or without one of the family's."""
        for name in params:
            choose(f"{self.name} parameter", name, self.parameters)
        missing = [name for name in self.parameters if name not in params]
        if missing:
            raise DataError(f"The {self.name} family needs a value for {', '.join(missing)}.")

    def values(self, params: Params) -> tuple[float, ...]:
        """Check a mapping of parameters, and return its values in order."""
        if not isinstance(params, Mapping):
            raise DataError(f"Give the parameters of {self.name} as a dict of {', '.join(self.parameters)}.")
        self.check_names(params)
        values = tuple(checked_value(name, params[name], limits) for name, limits in self.bounds.items())
        self.check_formula(values)
        return values

    def _curve(self, formula: str, t: Any, params: Params, before_zero: float, at_infinity: float) -> Array:
        """Return the exponential of a log formula at a user's times and parameters."""
        t = np.asarray(t, dtype=float)
        with np.errstate(over="ignore"):
            value = np.exp(self.evaluate(formula, t, *self.values(params)))
        start = self.time_range.low
        before = t <= start
        if formula in ("log_density", "log_hazard"):
            before &= t != 0
        return np.where(before, before_zero, np.where(t == np.inf, at_infinity, value))[()]

    def _off_zero(self, t: Any) -> Any:
        """Put a tiny time in the place of 0, where a density that is zero or unbounded there has a NaN formula."""
        return t if self.fails_at_zero else np.where(np.asarray(t) == 0, 1e-300, t)

    def reliability(self, t: Any, /, **params: float) -> Array:
        """Return S(t), the probability of surviving past t.

        Parameters
        ----------
        t : float or array_like
            The times.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Of the shape of `t`.

        Examples
        --------
        >>> print(lt.families.get("weibull").reliability([50, 100], shape=2, scale=100).round(4))
        [0.7788 0.3679]
        """
        return self._curve("log_survival", t, params, before_zero=1, at_infinity=0)

    def cdf(self, t: Any, /, **params: float) -> Array:
        """Return F(t), the probability of failing by t.

        Parameters
        ----------
        t : float or array_like
            The times.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Of the shape of `t`.

        Examples
        --------
        >>> print(lt.families.get("weibull").cdf([50, 100], shape=2, scale=100).round(4))
        [0.2212 0.6321]
        """
        return self._curve("log_cdf", t, params, before_zero=0, at_infinity=1)

    def density(self, t: Any, /, **params: float) -> Array:
        """Return f(t).

        Parameters
        ----------
        t : float or array_like
            The times.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Of the shape of `t`.

        Examples
        --------
        >>> print(lt.families.get("weibull").density([50, 100], shape=2, scale=100).round(4))
        [0.0078 0.0074]
        """
        return self._curve("log_density", self._off_zero(t), params, before_zero=0, at_infinity=0)

    def hazard(self, t: Any, /, **params: float) -> Array:
        """Return h(t) = f(t)/S(t).

        Parameters
        ----------
        t : float or array_like
            The times.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Of the shape of `t`.

        Examples
        --------
        >>> print(lt.families.get("weibull").hazard([50, 100], shape=2, scale=100).round(4))
        [0.01 0.02]
        """
        return self._curve("log_hazard", self._off_zero(t), params, before_zero=0, at_infinity=np.nan)

    def quantile(self, p: Any, /, **params: float) -> Array:
        """Return the time by which a share p has failed.

        Parameters
        ----------
        p : float or array_like
            From 0 to 1.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Of the shape of `p`.

        Examples
        --------
        >>> print(lt.families.get("weibull").quantile([0.1, 0.5], shape=2, scale=100).round(1))
        [32.5 83.3]
        """
        p = np.asarray(p, dtype=float)
        if not ((p >= 0) & (p <= 1)).all():
            raise DataError(f"A quantile's probability must be between 0 and 1, not {shown(p.tolist())}.")
        hazard = -np.log1p(-np.where(p < 1, p, 0))
        time = self.lifetime(hazard, *self.values(params))
        first, last = self.support
        return np.select([p == 0, p == 1], [first, last], time)[()]

    def random(self, size: Any = None, seed: int | np.random.Generator | None = None, **params: float) -> Array:
        """Draw random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. The default is one lifetime.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same result.
        **params : float
            The value of each parameter.

        Returns
        -------
        float or ndarray
            Uncensored lives. For those of a test, use `simulate`.

        Examples
        --------
        >>> lt.families.get("weibull").random(5, seed=1, shape=2, scale=100).shape
        (5,)
        """
        return self.lifetime(generator(seed).standard_exponential(size), *self.values(params))[()]

    def given(self, given: conditions.Given) -> "Family":
        """Return the family at one value of each variable of its formulas.

        Parameters
        ----------
        given : dict
            The value of each variable.

        Returns
        -------
        Family
            An ordinary one, of the same parameters.

        Examples
        --------
        >>> life = lt.Regression("exponential", "log(volts)").given({"volts": 2})
        >>> print(life.hazard(5, **{"rate": 0.1, "log(volts)": -3}).round(3))
        0.8
        """
        return self.under(conditions.at(self, given))

    def under(self, conditions: Mapping[str, float]) -> "Family":
        """Return the family with constant conditions."""
        return self

    # What it takes from a sample. A plain family takes nothing, and `Built` overrides these.

    @cached_property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes of failure that it tells apart."""
        return ()

    @property
    def takes_causes(self) -> bool:
        """Whether it has causes, or will take them from a sample."""
        return False

    @cached_property
    def formulas(self) -> list[Terms]:
        """The regression formulas in this family."""
        return []

    @cached_property
    def terms(self) -> dict[str, Term]:
        """The terms of every regression formula in this family, by name."""
        return {}

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """The regression coefficients of every formula in this family."""
        return ()

    def within(self, scope: Scope) -> "Family":
        """Return the family for the categories, steps and causes of a sample."""
        return self

    # Structure.

    @property
    def in_words(self) -> str:
        """A description that can follow "the model is"."""
        return in_prose(self.name) if is_built_in(self) else self.name

    @property
    def unplanned(self) -> str:
        """The reason why a test of it cannot be planned from one expected information, or "" if it can."""
        return ""

    @cached_property
    def blueprint(self) -> object:
        """Families with equal blueprints have the same formulas."""
        return self

    @property
    def units(self) -> dict[str, int]:
        """The power of time in each parameter's unit. Where the fit depends on the unit, its name is the best guide."""
        powers = self.time_powers or [_POWERS_BY_NAME.get(name, 0) for name in self.parameters]
        return dict(zip(self.parameters, powers, strict=True))

    @property
    def _ranges(self) -> list[Range]:
        return list(self.bounds.values())

    @property
    def _is_real(self) -> list[bool]:
        return [name in self.real for name in self.parameters]

    @property
    def support(self) -> Support:
        """The first and last times at which a unit can fail, whatever the parameters."""
        return self._formulas.support

    @property
    def time_range(self) -> Range:
        """The positive numbers, or the whole line. Its link is the scale on which times are searched and plotted."""
        return REAL if self._support == REAL else POSITIVE

    @property
    def is_smooth(self) -> bool:
        """Whether the formula has no threshold or end that moves with the parameters."""
        return self._formulas.is_smooth

    @property
    def cancels(self) -> bool:
        """Whether log S loses its digits near time 0, so that only `log_cumulative_hazard` is right there."""
        return self._formulas.cancels

    @cached_property
    def time_powers(self) -> tuple[int, ...] | None:
        """The power of time in each parameter's unit, or None if the fit depends on the unit of time."""
        probes = line if self.time_range == REAL else structure
        return probes.time_powers(self._probed("log_survival"), self._is_real)

    @cached_property
    def multiplier(self) -> str | None:
        """The parameter, if any, that multiplies log S and has no bounds. A gamma prior on it is conjugate."""
        index = structure.multiplier(self._probed("log_survival"), self._is_real)
        if index is None or self._ranges[index] != POSITIVE:
            return None
        return self.parameters[index]

    @cached_property
    def fails_at_zero(self) -> bool:
        """Whether the density at time 0 is finite and positive."""
        return structure.is_finite_at_zero(self._probed("log_density"), len(self.parameters))

    # Whether the formula is a distribution.

    @cached_property
    def _check(self) -> FormulaCheck:
        return FormulaCheck(self.name, self.bounds, self._numeric("log_survival"), self._typed, self._support)

    @property
    def is_survival(self) -> bool:
        """Whether the formula can be a log survival function."""
        return self._check.is_survival

    @property
    def is_always_valid(self) -> bool:
        """Whether the formula is a distribution under every set of parameters that was tried."""
        return self._check.is_always_valid

    def objection(self, params: Iterable[float], until: float = 1e15) -> str:
        """Say why the formula is no distribution under these parameters up to a time, or return "" if it is one."""
        return self._check.objection(params, until)

    def check_formula(self, params: Iterable[float] | None = None, until: float = 1e15) -> None:
        """Refuse a formula that is no log survival function: under any parameters, or under these up to a time."""
        self._check.require_survival()
        objection = "" if params is None else self.objection(params, until)
        if objection:
            raise DataError(objection)


def _checked_support(support: Any) -> Support | None:
    if support is None:
        return None
    refusal = DataError(
        f"A support is a first and a last time, such as (0, 1), not {shown(support)}. The first is 0 or more, "
        "unless the support is (-inf, inf)."
    )
    try:
        start, end = map(float, support)
    except (TypeError, ValueError):
        raise refusal from None
    if not 0 <= start < end and (start, end) != REAL:
        raise refusal
    return start, end


def _revive(kind: type[Family], token: str, state: bytes) -> Family:
    """Return this process's copy of a family that was sent to it, and make that copy if there is none."""
    family = _LIVE.get(token)
    if family is None:
        family = object.__new__(kind)
        settings = cloudpickle.loads(state)
        vars(family).update(settings, _state=settings, _kernels={})
        _LIVE[token] = family
        _RECENT.append(family)
    return family
