"""The scale on which a sampler moves the deviation of some lots."""

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform, Transform
from pymc.model.transform.conditioning import change_value_transforms

from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.problems.pilot import Pilot


class Softplus(Transform):
    """A scale that is the log below about `knee`, and a straight line above it.

    The likelihood of a deviation does not vanish at 0. So its log has a long lower tail, in which a chain would linger.
    """

    name = "softplus"

    def __init__(self, knee: float) -> None:
        self.knee = knee

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / self.knee + pt.log1mexp(-value / self.knee)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.knee * pt.softplus(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.knee) - pt.softplus(-value)


def with_softplus_deviations(model: pm.Model, pilot: Pilot) -> pm.Model:
    """Return a model of the same distribution, with `Softplus` in the place of the log of each small deviation."""
    names = {variable_name(name): name for name in pilot.small_deviations}
    transforms = {
        variable: Softplus(pilot.params[names[variable.name]] / 2)
        for variable in model.free_RVs
        if variable.name in names and isinstance(model.rvs_to_transforms[variable], LogTransform)
    }
    return change_value_transforms(model, transforms) if transforms else model
