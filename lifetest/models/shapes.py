"""Whether a model's parameters and dimensions fit a sample's rows."""

from collections.abc import Sequence

import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import constant_fold
from pytensor.compile import Mode
from pytensor.graph.basic import Variable
from pytensor.raise_op import CheckAndRaise

from lifetest.errors import DataError, shown
from lifetest.likelihoods.numerics.lowering import Tensor


def _length(vector: Tensor) -> int | None:
    """A vector's length now, which for `pm.Data` is not part of its type. None if it depends on an input."""
    static = vector.type.shape[0]
    if static is not None:
        return int(static)
    (length,) = constant_fold([vector.shape[0]], raise_not_constant=False)
    try:
        return int(length.eval(mode=Mode("py", None)) if isinstance(length, Variable) else length)
    except Exception:  # whatever stops this evaluation, the graph checks the length when it runs
        return None


def scalar_or_rows(name: str, param: Tensor, width: int) -> Tensor:
    """A parameter as a scalar, or as a vector that is refused unless it has, and keeps, one value for each row."""
    if not param.ndim:
        return param
    fix = f"Give a scalar, or one value for each of the {width:,} rows."
    if param.ndim > 1:
        raise DataError(f"The parameter {name} has {param.ndim} dimensions. {fix}")
    known = _length(param)
    length = width if known is None else known
    if length not in (1, width):
        raise DataError(f"The parameter {name} has {length:,} values. {fix}")
    if param.type.shape[0] is None:  # `pm.set_data` can change it later
        check = CheckAndRaise(DataError, f"The length of the parameter {name} does not fit the sample. {fix}")
        param = pt.specify_shape(check(param, pt.eq(param.shape[0], length)), length)
    return param[0] if length == 1 else param


def row_dimension(model: pm.Model, dims: str | Sequence[str] | None, width: int) -> tuple[str] | None:
    """The model's dimension for a sample's rows, which is added if it is new."""
    if dims is None:
        return None
    names = list(dims) if isinstance(dims, list | tuple) else [dims]
    name = names[0] if len(names) == 1 else None
    if not isinstance(name, str):
        raise DataError(f"A sample has one dimension, its rows, so dims must be one name, not {shown(dims)}.")
    if name not in model.dim_lengths:
        model.add_coord(name, range(width))
        return (name,)
    length = int(model.dim_lengths[name].eval(mode=Mode("py", None)))
    if length != width:
        raise DataError(f"The dimension {name!r} has {length:,} values. It needs one for each of the {width:,} rows.")
    return (name,)
