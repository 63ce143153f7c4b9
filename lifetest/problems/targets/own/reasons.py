"""Why a target has no value, in words."""

import numpy as np

from lifetest.errors import listed
from lifetest.likelihoods.numerics.quadrature import FAR
from lifetest.problems.targets.own.evaluation import Evaluation
from lifetest.problems.targets.own.tree import Call, Node, calls_on_the_life, nodes_of


def reason_for_nan(tree: Node, evaluation: Evaluation) -> str:
    """Say why a tree is NaN under the one row of parameters of an evaluation."""
    culprit = next((node for node in nodes_of(tree) if np.isnan(evaluation.value(node)[0])), tree)
    if not isinstance(culprit, Call):
        return f"{culprit} has no value"
    if culprit.function == "entropy" and _has_endless_lives(evaluation):
        return "some units never fail, so their life has no density and no entropy"
    if not culprit.arguments:
        return f"{culprit.function}() is beyond floating point"

    values = [evaluation.value(argument)[0] for argument in culprit.arguments]
    if len(values) == 1:
        return f"{culprit.function}({values[0]:.4g}) is undefined"
    reason = f"it comes to {values[0]:.4g} {culprit.function} {values[1]:.4g}"
    return reason + _infinite_parts(culprit, evaluation)


def _has_endless_lives(evaluation: Evaluation) -> bool:
    return bool(np.isinf(evaluation.family.lifetime(FAR, *evaluation.params.T)[0]))


def _infinite_parts(call: Call, evaluation: Evaluation) -> str:
    """Return a clause that names the moments and quantiles in a call that are infinite, if any are."""
    infinite = [part for part in calls_on_the_life(call) if np.isinf(evaluation.value(part)[0])]
    names = list(dict.fromkeys(f"a {part.function}" if part.arguments else f"{part.function}()" for part in infinite))
    if not names:
        return ""
    verb = "is" if len(names) == 1 else "are"
    has_a_moment = any(not part.arguments for part in infinite)
    advice = ". The tail is too heavy for that, or some units never fail, so use quantiles" if has_a_moment else ""
    return f", since {listed(names)} {verb} infinite{advice}"
