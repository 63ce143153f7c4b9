"""A PyMC step for a posterior whose variables are nearly independent and normal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdaptExp
from pytensor.compile.mode import Mode, get_default_mode

# The scales rest on about the last 1/_DECAY draws, and are first set after twice _FIRST_DRAWS.
_DECAY = 0.02
_FIRST_DRAWS = 10

# This last share of the tuning draws fits the step size to scales that no longer change.
_LAST_SHARE = 0.15


def with_learning_step(settings: Mapping[str, Any], tune: int) -> dict[str, Any]:
    """Return some options of `pm.sample`, with a NUTS for the current model that learns its scales from gradients.

    The spreads of a few draws and of their gradients give a normal variable's scale exactly. PyMC's usual tuning has
    the draws alone, so it takes some hundred long trajectories, and then ends with rougher scales.
    """
    rest = {name: value for name, value in settings.items() if name not in ("init", "target_accept")}
    point = pm.modelcontext(None).initial_point()
    size = sum(value.size for value in point.values())
    scales = QuadPotentialDiagAdaptExp(
        size,
        np.zeros(size),
        alpha=_DECAY,
        use_grads=True,
        discard_window=_FIRST_DRAWS,
        stop_adaptation=(1 - _LAST_SHARE) * tune,
    )
    step = pm.NUTS(
        potential=scales,
        target_accept=settings["target_accept"],
        initial_point=point,
        compile_kwargs=settings.get("compile_kwargs", {"mode": _keeping_arrays()}),
    )
    return rest | {"step": step}


def _keeping_arrays() -> Mode:
    """Return PyTensor's mode, set to keep its arrays between calls. To make them anew is a fifth of a gradient."""
    return get_default_mode().clone(link_kwargs={"allow_gc": False})
