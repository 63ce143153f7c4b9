"""The hints that a family can give to a search: where to start, and where its likelihood may have no maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array

# Gives starting values of the parameters, from a log time and the spread of the log lives.
Start = Callable[[Array, Array], tuple[Any, ...]]


@dataclass(frozen=True)
class Limit:
    """The family that another tends to as one of its parameters grows without bound.

    Parameters
    ----------
    family : Family
        The limit.
    parameter : str, optional
        The one that grows.
    far : float, optional
        The limit takes over from a search once that parameter's coordinate, its log, passes this.
    keeps : tuple of str, optional
        The parameters that have the same meaning in both families.
    grows, shrinks : tuple of str, optional
        Those that grow with `parameter`, and those that fall to 0.
    lacks : str, optional
        What the limit is without, such as a threshold, which the data then have to show.
    replaces_spikes : bool, optional
        Whether it is the answer where there is no regular peak.
    stands_in : str, optional
        The reason why a family that is no true limit is the answer wherever there is no maximum.

    Examples
    --------
    >>> limit = lt.families.get("gompertz").limit
    >>> limit.parameter, limit.family.parameters
    ('shape', ('rate',))
    """

    family: Any
    parameter: str = "shape"
    far: float = 10.0
    keeps: tuple[str, ...] = ()
    grows: tuple[str, ...] = ()
    shrinks: tuple[str, ...] = ()
    lacks: str = ""
    replaces_spikes: bool = False
    stands_in: str = ""


class Wall(NamedTuple):
    """Where the likelihood falls steeply as a threshold passes the data. Searches need no such hint, and ignore it."""

    parameter: str
    along: str
    formula: Callable[..., tuple[Tensor, Tensor]]


@dataclass(frozen=True)
class Coordinates:
    """Coordinates that straighten a family's ridge, so that Newton's method can follow it.

    Parameters
    ----------
    to_logs : callable
        A PyTensor formula for the log-parameters, from the coordinates.
    from_logs : callable
        Its inverse, in NumPy.
    wall : families.ridges.Wall, optional
        It has no effect.

    Examples
    --------
    >>> product = lt.families.Coordinates(to_logs=lambda u, v: [u, v - u], from_logs=lambda a, b: [a, a + b])
    """

    to_logs: Callable[..., list[Tensor]]
    from_logs: Callable[..., list[Array]]
    wall: Wall | None = None


class Hints(NamedTuple):
    """All the hints of one family. Each is an argument of `Family`, which describes it."""

    start: Start | None = None
    rival_start: Start | None = None
    late_start: Start | None = None
    limit: Limit | None = None
    coordinates: Coordinates | None = None
