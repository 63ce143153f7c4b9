"""A way in which a maximum can fail to be interior."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from lifetest.engine.batch import Array
from lifetest.engine.newton import Function, Search
from lifetest.engine.problem import Target

if TYPE_CHECKING:
    from lifetest.engine.estimates import Estimates
    from lifetest.engine.profile import Ends


class Verdict(NamedTuple):
    """One fit's status and objective, the warning that goes with them, and whether anything has an estimate."""

    status: str
    objective: float
    message: str = ""
    estimable: bool = True


class Substitute(NamedTuple):
    """Other `fits`, or another `target`, whose calibration serves for some `samples`.

    `direction` is −1 if the substitute's link falls as the target's own rises. Unless it `is_exact`, its root counts
    only where it is further out than the usual one.
    """

    samples: Array
    fits: "Estimates[Any]"
    target: Target
    direction: int = 1
    is_exact: bool = True


class Boundary:
    """A boundary of one problem. The engine asks each boundary these questions, and by default it has nothing to say.

    `roots` are signed roots of the deviance, with a row for each sample, and columns for the lower and the upper end.
    """

    # Where should a search start, and where should it stop?

    def starts(self) -> list[Array]:
        """Return points near the boundary, if a search would not find it alone. Each array has one for each sample."""
        return []

    def starts_beside(self, points: Array) -> list[Array]:
        """Return more such points, given the best point that each sample's searches have found."""
        return []

    def escape_test(self) -> Callable[[Array, Array], Array] | None:
        """Return a test of points and moves, for searches so near to the boundary that they need go no further."""
        return None

    def certain_samples(self) -> Array | bool:
        """Tell which samples lie on the boundary whatever a search finds."""
        return False

    # Has a search reached it, and what holds there?

    def take_over(self, found: "Estimates[Any]") -> None:
        """Compare the fits with the smaller problem that holds on the boundary, and set its fits as their limit."""

    def set_links(self, found: "Estimates[Any]", target: Target, link: Array, error: Array) -> None:
        """Overwrite a target's link and its error, in the samples that have reached the boundary."""

    def direction_of(self, target: Target) -> int:
        """Return 1 if a target's link rises without end towards the boundary, −1 if it falls, and otherwise 0."""
        return 0

    # What does it do to an interval?

    def footholds(self, points: Array) -> list[Array]:
        """Return points on the way back from the boundary, from which a profile can start."""
        return []

    def set_exact_roots(self, found: "Estimates[Any]", target: Target, shares: Array, roots: Array) -> None:
        """Overwrite the roots whose law is known exactly. `shares` are the chances that the link is below each end."""

    def open_ends(self, found: "Estimates[Any]", target: Target, roots: Array) -> Array | bool:
        """Tell which ends are infinite, because the profile reaches the boundary inside the cut."""
        return False

    def extend(self, found: "Estimates[Any]", target: Target, roots: Array, ends: "Ends") -> None:
        """Move the ends of a profile outwards, where the searches stopped short because of the boundary."""

    def keeps_the_usual_cut(self, found: "Estimates[Any]", target: Target, outcome: Array) -> Array | bool:
        """Tell where calibration may widen an interval but not narrow it, given the outcome of the search at an end."""
        return False

    def substitutes(self, found: "Estimates[Any]", target: Target, root: float) -> list[Substitute]:
        """Return what to calibrate instead, for an end near this root that no search can follow."""
        return []

    # What should the user be told? These are asked of a batch of one.

    def verdict(self, found: "Estimates[Any]") -> Verdict | None:
        """Return the verdict on a fit that has no interior maximum, if it has reached this boundary."""
        return None


class Obstacle(Boundary, ABC):
    """A boundary that a search must not be left to run into. Searches pause every few steps for it to look at them."""

    @abstractmethod
    def intercept(self, search: Search, samples: Array, function: Function, climb: Callable[..., Search]) -> None:
        """Stop or move the searches that have run into the obstacle. `climb(function, starts)` runs new ones."""
