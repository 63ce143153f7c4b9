"""Any family as a PyMC distribution."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from lifetest.errors import DataError, shown
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.family import Params
from lifetest.likelihoods.numerics.lowering import Tensor, double_precision
from lifetest.ranges import POSITIVE, REAL
from lifetest.samples.rows import Array


@double_precision()
def in_order(family: Family, params: Params) -> list[Tensor]:
    """Named expressions as float64 tensors, in the family's order."""
    if not isinstance(params, Mapping | pd.Series):
        raise DataError(f"Give the parameters of {family.name} as a dict of {', '.join(family.parameters)}.")
    params = dict(params)
    family.check_names(params)
    return [_tensor(name, params[name]) for name in family.parameters]


def _tensor(name: str, value: Any) -> Tensor:
    try:
        return pt.as_tensor(float(value) if isinstance(value, Real) else value).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise DataError(f"{name} must be a number, an array or a PyTensor expression, not {shown(value)}.") from None


def checked(family: Family, value: Tensor, params: Sequence[Tensor], check: Any = check_parameters) -> Tensor:
    """Return `value`, guarded by PyMC's check that each parameter lies in its range."""
    rules = {}
    for (name, (low, high)), param in zip(family.bounds.items(), params, strict=True):
        if (low, high) == POSITIVE:
            rules[f"{name} > 0"] = param > 0
        elif (low, high) != REAL:
            rules[f"{low:g} <= {name} <= {high:g}"] = (param >= low) & (param <= high)
    return check(value, *rules.values(), msg=", ".join(rules)) if rules else value


class _SolvedLifetime(Op):
    """The time at a cumulative hazard, solved numerically."""

    __props__ = ("family",)

    def __init__(self, family: Family) -> None:
        self.family = family

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = pt.broadcast_arrays(*inputs)
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=tensors[0].type.shape)])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Any) -> None:
        outputs[0][0] = np.asarray(self.family.lifetime(*inputs))

    def grad(self, inputs: Sequence[Tensor], output_grads: Sequence[Tensor]) -> list[Tensor]:
        """Return zeros, since `lifetime` adds the gradient. PyMC's rewrites remove a `disconnected_grad`."""
        return [pt.zeros_like(each) for each in inputs]


@double_precision()
def lifetime(family: Family, hazard: Tensor, params: Sequence[Tensor]) -> Tensor:
    """Return the time at a cumulative hazard, with its gradient."""
    closed = family.closed_lifetime(hazard, *params)
    if closed is not None:
        return closed
    # A Newton step from the solution has no length, but carries the solution's gradient.
    time = _SolvedLifetime(family)(hazard, *params)
    step = (hazard + family.log_survival(time, *params)) / disconnected_grad(pt.exp(family.log_hazard(time, *params)))
    return pt.switch(pt.isnan(step) | pt.isinf(step), time, time + step)


class LifetimeRV(RandomVariable):
    """Draws of a family, which is part of the op so that one set of PyMC hooks serves them all."""

    __props__ = (*RandomVariable.__props__, "family")

    def __init__(self, *, family: Family, **settings: Any) -> None:
        self.family = family
        signature = ",".join(["()"] * len(family.parameters)) + "->()"
        super().__init__(**{"name": "lifetime", "signature": signature, "dtype": "float64"} | settings)
        self._print_name = (family.name, r"\operatorname{Lifetime}")

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> Array:
        *params, size = args
        for (name, (low, high)), values in zip(self.family.bounds.items(), params, strict=True):
            if np.any((values < low) | (values > high)):
                fault = f"a negative {name}" if (low, high) == POSITIVE else f"{name} outside {low:g} to {high:g}"
                raise DataError(f"Cannot draw {self.family.name} lifetimes with {fault}.")
        shape = np.broadcast_shapes(*map(np.shape, params)) if size is None else size
        return self.family.lifetime(rng.standard_exponential(shape), *params)


@double_precision()
def _on_support(
    op: LifetimeRV, formula: str, value: Tensor, params: Sequence[Tensor], ends: tuple[float, float]
) -> Tensor:
    """A formula with the given values before time 0 and at infinity, and no NaN in its gradient there."""
    family = op.family
    value = value.astype("float64")
    start = family.time_range.low
    inside = value >= 0 if formula == "log_density" and family.fails_at_zero and not start else value > start
    finite = ~pt.isinf(value)
    result = getattr(family, formula)(pt.switch(inside & finite, value, np.float64(1)), *params)
    return checked(family, pt.switch(inside, pt.switch(finite, result, ends[1]), ends[0]), params)


@pm.logprob.abstract._logprob.register(LifetimeRV)
def _logp(op: LifetimeRV, values: Sequence[Tensor], rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    return _on_support(op, "log_density", values[0], params, (-np.inf, -np.inf))


@pm.logprob.abstract._logcdf.register(LifetimeRV)
def _logcdf(op: LifetimeRV, value: Tensor, rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    return _on_support(op, "log_cdf", value, params, (-np.inf, 0.0))


@pm.logprob.abstract._logccdf.register(LifetimeRV)
def _logccdf(op: LifetimeRV, value: Tensor, rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    return _on_support(op, "log_survival", value, params, (0.0, -np.inf))


@pm.logprob.abstract._icdf.register(LifetimeRV)
def _icdf(op: LifetimeRV, value: Tensor, rng: Any, size: Any, *params: Tensor, **_: Any) -> Tensor:
    time = lifetime(op.family, -pt.log1p(-value.astype("float64")), params)
    time = pt.switch(pt.eq(value, 0), op.family.time_range.low, pt.switch(pt.eq(value, 1), np.inf, time))
    return checked(op.family, check_icdf_value(time, value), params, check_icdf_parameters)


@pm.distributions.distribution._support_point.register(LifetimeRV)
def _median(op: LifetimeRV, rv: Tensor, rng: Any, size: Any, *params: Tensor) -> Tensor:
    median = lifetime(op.family, pt.as_tensor(np.log(2)), params)
    return median if rv_size_is_none(size) else pt.full(size, median)


@pm.distributions.transforms._default_transform.register(LifetimeRV)
def _transform(op: LifetimeRV, rv: Tensor) -> Any:
    return None if op.family.time_range == REAL else pm.distributions.transforms.log


class Lifetime(PositiveContinuous):
    """A family as a PyMC distribution, with `logp`, `logcdf`, `logccdf`, `icdf` and draws.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    params : dict
        A number or an expression for each parameter. They go in a dict, since PyMC keeps the keyword `shape` for a
        variable's dimensions.
    **kwargs
        Those of any PyMC distribution, such as `observed`.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     scale = pm.LogNormal("scale", 4, 1)
    ...     life = lt.Lifetime("life", "weibull", {"shape": 2, "scale": scale}, observed=[50, 100, 150])
    >>> model.observed_RVs
    [life]
    """

    @classmethod
    def dist(cls, family: str | Family, params: dict[str, Tensor], **kwargs: Any) -> Tensor:
        """The unnamed variable, for ``pm.Censored``, ``pm.Truncated``, ``pm.logp`` or ``pm.draw``.

        Parameters
        ----------
        family : str or Family
            A name from `families.names`, your own family, or a built one.
        params : dict
            A number or an expression for each parameter.
        **kwargs
            Those of any PyMC ``dist``, such as `size`.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.

        Examples
        --------
        >>> lt.Lifetime.dist("weibull", {"shape": 2, "scale": 10}, size=3).type.shape
        (3,)
        """
        family = families.get(family)
        return distribution(family).dist(*in_order(family, params), **kwargs)


def distribution(family: str | Family) -> Any:
    """The PyMC class of one family, which takes its parameters in order, as ``pm.Weibull`` does.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.

    Returns
    -------
    type
        A PyMC distribution. Any parameter but `shape` can also be a keyword.

    Examples
    --------
    >>> Gompertz = lt.distribution("gompertz")
    >>> Gompertz.dist(0.5, rate=0.1, size=3).type.shape
    (3,)
    """
    chosen = families.get(family)

    class OneFamily(PositiveContinuous):
        @classmethod
        def dist(cls, *params: Tensor, **kwargs: Any) -> Tensor:
            if len(params) > len(chosen.parameters):
                raise DataError(f"The {chosen.name} family takes {', '.join(chosen.parameters)}.")
            named = dict(zip(chosen.parameters, params, strict=False))
            named |= {name: kwargs.pop(name) for name in chosen.parameters if name in kwargs and name != "shape"}
            if "shape" in chosen.parameters and "shape" not in named:
                raise DataError(
                    f"PyMC keeps the keyword shape for dimensions. Give {', '.join(chosen.parameters)} in order."
                )
            return super().dist(in_order(chosen, named), **kwargs)

    # Set afterwards, or PyMC would register its own hooks for the op once more.
    OneFamily.rv_op = LifetimeRV(family=chosen)
    OneFamily.__name__ = OneFamily.__qualname__ = chosen.name.title().replace("_", "")
    return OneFamily
