"""What a family can declare about the ridge along which its likelihood may have no maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array

if TYPE_CHECKING:
    from lifetest.likelihoods.families.family import Family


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

    family: "Family"
    parameter: str = "shape"
    far: float = 10.0
    keeps: tuple[str, ...] = ()
    grows: tuple[str, ...] = ()
    shrinks: tuple[str, ...] = ()
    lacks: str = ""
    replaces_spikes: bool = False
    stands_in: str = ""


class Wall(NamedTuple):
    """Where the likelihood falls steeply as a threshold passes the data.

    The coordinate of `parameter` tends to the log of that threshold, as that of `along` runs away from 0.
    `formula(log_first_failure, log_last_time, *point)` gives that coordinate at the wall, and the wall's thickness,
    from the other coordinates.
    """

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
        For a ridge that leads to a threshold, what speeds the searches along it.

    Examples
    --------
    >>> product = lt.families.Coordinates(to_logs=lambda u, v: [u, v - u], from_logs=lambda a, b: [a, a + b])
    """

    to_logs: Callable[..., list[Tensor]]
    from_logs: Callable[..., list[Array]]
    wall: Wall | None = None
