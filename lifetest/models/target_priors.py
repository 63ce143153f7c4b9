"""Priors on targets in a PyMC model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import by_differences
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.models.distributions import lifetime
from lifetest.priors.quantities import TargetName
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.prior_density import log_jacobian
from lifetest.problems.target_priors import power_of_time
from lifetest.problems.targets import Quantile, Reliability


def is_invertible(family: Family, name: TargetName) -> bool:
    """Tell whether the parameter that a target replaces follows from it by a formula."""
    if effects_of(family):  # the life of a new lot is an integral
        return False
    return isinstance(name.target, Quantile | Reliability) and bool(power_of_time(family, name))


def replaced_parameter(family: Family, name: TargetName, value: Tensor, others: Mapping[str, Tensor]) -> Tensor:
    """Return the parameter that scales time, from a quantile or a reliability and from the other parameters."""
    target = name.target
    if isinstance(target, Quantile):
        time = value
        hazard = pt.constant(-np.log1p(-np.float64(target.p)))
    else:
        time = pt.constant(np.float64(target.time))
        hazard = -pt.log(value)
    limits = family.bounds[name.replaces]
    at_unit_scale = {**others, name.replaces: pt.constant(np.float64(limits.value(0.0)))}
    params = [at_unit_scale[parameter] for parameter in family.parameters]
    unit_time = lifetime(family.under(dict(target.given)), hazard, params)
    shift = family.time_range.link(time, pt) - family.time_range.link(unit_time, pt)
    return limits.value(power_of_time(family, name) * shift, pt)


def value_of(family: Family, name: TargetName, params: Sequence[Tensor]) -> Tensor:
    """Return any target as a variable."""
    return _Evaluated(family, lambda rows: name.quick.values(family, rows))(pt.stack(params))


def log_jacobian_of(family: Family, names: Sequence[TargetName], params: Sequence[Tensor]) -> Tensor:
    """Return log |∂(some targets)/∂(the parameters that they replace)| as a variable."""
    return _Evaluated(family, lambda rows: log_jacobian(family, dict.fromkeys(names), rows))(pt.stack(params))


class _Evaluated(Op):
    """A NumPy function of rows of parameters, at one vector of them. With `order` 1 it is that function's gradient."""

    def __init__(self, family: Family, function: Callable[[Array], Array], order: int = 0) -> None:
        self.family = family
        self.function = function
        self.order = order

    def make_node(self, *inputs: Tensor) -> Apply:
        params = pt.as_tensor(inputs[0]).astype("float64")
        return Apply(self, [params], [params.type() if self.order else pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Any) -> None:
        def at(near: Array) -> Array:
            return self.function(near[0])[None]

        point = inputs[0][None]
        steps = FamilyParameters.natural(self.family).difference_steps(point)
        outputs[0][0] = np.asarray(by_differences(at, point, steps, self.order)[self.order][0])

    def grad(self, inputs: Sequence[Tensor], output_grads: Sequence[Tensor]) -> list[Tensor]:
        if self.order:
            return [grad_not_implemented(self, 0, inputs[0])]
        return [output_grads[0] * _Evaluated(self.family, self.function, 1)(*inputs)]
