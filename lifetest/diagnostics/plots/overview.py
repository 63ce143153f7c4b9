"""The plots that are read first."""

from collections.abc import Callable
from functools import partial

from lifetest.diagnostics.plots.canvas import Axes
from lifetest.diagnostics.plots.causes import incidence
from lifetest.diagnostics.plots.lots import effects
from lifetest.diagnostics.plots.probabilities import probability
from lifetest.diagnostics.plots.stress import life_stress
from lifetest.inference.fit import Fit
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import Given, variables_of

_MOST_VARIABLES = 2


def overview(fit: Fit, given: Given, level: float = 0.95, side: str = "both") -> dict[str, Callable[..., Axes]]:
    """By their titles, the probability plot and any of the first variables, lots and causes. Each takes an `ax`."""
    family = fit.family
    variables = variables_of(fit.family)
    wanted: dict[str, Callable[..., Axes]] = {
        "Probability plot": partial(probability, fit, given=given, level=level, side=side)
    }
    if not fit.sample.failures:
        return wanted
    for name in variables[:_MOST_VARIABLES]:
        wanted[f"Life against {name}"] = partial(life_stress, fit, name, given=given, level=level, side=side)
    for effect in effects_of(family)[:_MOST_VARIABLES]:
        wanted[f"The effects behind {effect.name}"] = partial(effects, fit, level=level, effect=effect.name)
    if family.causes:
        as_run = family.scope.stepped == set(variables) and not fit.sample.histories
        wanted["Incidence of each cause"] = partial(incidence, fit, given=None if as_run else given, level=level)
    return wanted
