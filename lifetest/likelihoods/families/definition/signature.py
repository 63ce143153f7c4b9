"""A formula's parameters, read from its signature."""

import inspect
from typing import Any

import pytensor.tensor as pt

from lifetest.errors import DataError, shown
from lifetest.likelihoods.numerics.lowering import scalars

_RESERVED = ("chain", "draw", "seed", "size", "times")


def check_name(parameter: str) -> str:
    """Return a parameter's name if it is free."""
    if parameter in _RESERVED:
        raise DataError(f"A parameter cannot be called {parameter}, which results use for something else. Rename it.")
    return parameter


def variable_name(name: str) -> str:
    """Return a row's name as PyMC and NetCDF can hold it. They keep / for paths, so a division sign stands for it."""
    return name.replace("/", "\u2215")


def parameter_names(name: str, log_survival: Any) -> tuple[str, ...]:
    """Return the names of the arguments after the time. A formula that cannot serve as a family's is refused."""
    try:
        arguments = list(inspect.signature(log_survival).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    if len(arguments) < 2 or any(a.kind not in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD) for a in arguments):
        raise DataError(f"The log_survival of {name} must be a function of the time, then of each named parameter.")
    for argument in arguments[1:]:
        if argument.default is not argument.empty:
            raise DataError(
                f"{argument.name} has a default, but every argument is fitted. Write a constant into the formula."
            )
        check_name(argument.name)
    _check_graph(name, log_survival, len(arguments))
    return tuple(argument.name for argument in arguments[1:])


def _check_graph(name: str, log_survival: Any, count: int) -> None:
    """Refuse a function that does not turn `count` PyTensor scalars into one."""
    inputs = scalars(count)
    try:
        graph = pt.as_tensor(log_survival(*inputs))
    except Exception as error:
        raise DataError(
            f"The log_survival of {name} cannot take PyTensor variables ({shown(str(error))}). "
            "Write it with pytensor.tensor functions, and pt.switch in the place of `if`."
        ) from error
    if graph.ndim:
        raise DataError(f"The log_survival of {name} must give one value for one time.")
