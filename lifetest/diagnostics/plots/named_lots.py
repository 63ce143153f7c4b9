"""Plots for a unit of a lot that was tested."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

from lifetest.diagnostics.plots.canvas import Axes
from lifetest.inference.results.kinds import Result
from lifetest.likelihoods.families.covariates.conditions import Given

Plot = TypeVar("Plot", bound=Callable[..., Axes])


def takes_lots(plot: Plot) -> Plot:
    """Let `given` name a lot. The plot then gets each result in that lot, and the rest of `given`."""
    arguments_of = signature(plot)
    first, *_ = arguments_of.parameters

    @wraps(plot)
    def in_named_lots(*arguments: Any, **settings: Any) -> Axes:
        call = arguments_of.bind(*arguments, **settings)
        results, rest = _in_lots(call.arguments[first], call.arguments.get("given"))
        call.arguments[first] = results
        call.arguments["given"] = rest
        return plot(*call.args, **call.kwargs)

    return cast(Plot, in_named_lots)


def _in_lots(results: Any, given: Given) -> tuple[Any, Given]:
    """Return one result, or a list or a dict of them, in the lots that are named. One with no lots stays as it is."""
    if isinstance(results, Result):
        return results.in_lots(given)
    if not isinstance(results, Mapping | list | tuple) or given is None:
        return results, given
    each = list(results.values() if isinstance(results, Mapping) else results)
    pairs = [_in_lots(result, given) for result in each]
    rest = next((own for _, own in pairs if own is not given), given)
    each = [result for result, _ in pairs]
    return dict(zip(results, each, strict=True)) if isinstance(results, Mapping) else each, rest
