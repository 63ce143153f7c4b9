"""Fits that the sample cannot pin down: the distribution collapses, meets a cliff, or has a parameter too many."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.newton import RIDGE
from lifetest.errors import listed
from lifetest.problems.boundaries.base import Fits, LifeBoundary
from lifetest.problems.boundaries.ridges import drift_of

# A likelihood of probabilities whose log is above this has reached 1.
_CERTAIN = -1e-4


class OneTime(LifeBoundary):
    """All the failures can share one time that no unit outlived, so the distribution narrows to that time."""

    def verdict(self, found: Fits) -> Verdict | None:
        problem = self.problem
        if found.search.outcome[0] == RIDGE or problem.family.terms or not self._explains_every_row():
            return None
        is_unbounded = problem.basis == "likelihood" and bool(problem.rows.failed.any())
        message = (
            f"{problem.subject} has no maximum for this sample: all its failures can share one time that no unit "
            "outlived, so it keeps rising as the distribution narrows to that time. Nothing is estimated. Use a "
            "posterior with a proper prior, or a family with one parameter."
        )
        return Verdict("boundary", np.inf if is_unbounded else float(found.value[0]), message, estimable=False)

    def _explains_every_row(self) -> bool:
        rows = self.problem.rows
        time = rows.full(rows.time)
        lived_until = time[rows.full(rows.failed + rows.right + rows.within) > 0]
        failed_by = time[rows.full(rows.failed + rows.left) > 0]
        ends_of_intervals = rows.full(rows.upper)[rows.full(rows.within) > 0]
        return bool(
            lived_until.max(initial=-np.inf) <= np.concatenate([failed_by, ends_of_intervals]).min(initial=np.inf)
        )


class ExactFit(LifeBoundary):
    """A regression's line passes through every unit's interval, so the spread about that line can shrink to nothing."""

    def verdict(self, found: Fits) -> Verdict | None:
        problem = self.problem
        family = problem.family
        is_certain = found.settled[0] and not problem.rows.failed.any() and found.value[0] > _CERTAIN
        if not problem.is_data_alone or not family.terms or not is_certain:
            return None
        slopes = {each.name for each in family.coefficients}
        of_the_line = [name for name in family.parameters if name in slopes or family.units[name]]
        of_the_spread = [name for name in family.parameters if name not in of_the_line]
        if not of_the_spread:
            return None
        message = (
            f"{problem.subject} has no maximum for this sample: a line passes through every unit's interval, so it "
            f"keeps rising as {drift_of(found, of_the_spread)}. Many such lines fit as well, so {listed(of_the_line)} "
            "have no estimate, but their profile intervals hold. Use narrower intervals, or a posterior with a proper "
            "prior."
        )
        return Verdict("boundary", float(found.value[0]), message)


class Cliff(LifeBoundary):
    """The function rises up to parameters past which the sample is impossible, in a formula that declares no edge."""

    def verdict(self, found: Fits) -> Verdict | None:
        point = found.search.point
        # A smooth formula has no cliff, and nor has any at the end of floating point. It has only overflowed.
        if self.problem.is_smooth or np.abs(point).max() >= 600:
            return None
        if not self.problem.is_at_a_cliff(point, np.zeros(1, dtype=int), 1e-6)[0]:
            return None
        message = (
            f"{self.problem.subject} has no regular maximum: it rises up to parameters past which the sample is "
            "impossible, as where a threshold meets a failure time. Nothing is estimated, and the objective is only a "
            "lower bound. Use a posterior, or fix the threshold."
        )
        return Verdict("boundary", float(found.value[0]), message, estimable=False)


class Redundant(LifeBoundary):
    """Some change of the parameters leaves all that the sample sees as it was, at ordinary values too."""

    @np.errstate(all="ignore")
    def verdict(self, found: Fits) -> Verdict | None:
        if not self.problem.is_data_alone or any(map(_has_full_rank, self._jacobians())):
            return None
        lost = found.lost_parameters() or found.parameters.names
        message = (
            f"{self.problem.subject} has no single maximum: the sample cannot tell {listed(lost)} apart, since many "
            "values give the same fit. They have no estimate. Fix or remove a parameter, or use a posterior with a "
            "proper prior."
        )
        return Verdict("unidentified", float(found.value[0]), message)

    def _jacobians(self) -> Array:
        """Return, at each starting point, the gradients of the quantities that the sample's rows depend on."""
        problem = self.problem
        rows = problem.rows
        points = problem.spread_starts(0)
        seen = [
            ("log_cumulative_hazard", rows.time),
            ("log_cumulative_hazard", rows.upper),
            ("log_hazard", rows.time * (rows.failed > 0)),
        ]
        gradients = [
            problem.parameters.formula_at(formula, points, 1, time, conditions).gradient
            for formula, times in seen
            for time, conditions in self._some_rows(times)
        ]
        return np.nan_to_num(np.stack(gradients, axis=1), posinf=0, neginf=0)

    def _some_rows(self, times: Array) -> list[tuple[float, dict[str, float]]]:
        """Return a spread of the distinct positive times, each with its conditions."""
        rows = self.problem.rows
        columns = [rows.full(values) for values in (times, *rows.conditions.values())]
        distinct = np.unique(np.vstack(columns), axis=1).T
        distinct = distinct[distinct[:, 0] != 0]
        most = 200 if rows.conditions else 20
        chosen = distinct[:: 1 + len(distinct) // most]
        return [(time, dict(zip(rows.conditions, values, strict=True))) for time, *values in chosen]


def _has_full_rank(jacobian: Array) -> bool:
    scaled = jacobian / np.maximum(np.abs(jacobian).max(axis=0), 1e-300)
    return bool(np.linalg.matrix_rank(scaled, rtol=1e-9) == jacobian.shape[1])
