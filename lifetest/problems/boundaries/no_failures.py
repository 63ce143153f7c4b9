"""The boundary on which some units' lives have no end, because none like them failed."""

from collections.abc import Iterator, Mapping

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Verdict
from lifetest.engine.problem import Target
from lifetest.errors import listed
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import ALONE, of_term
from lifetest.problems.boundaries.base import Fits, LifeBoundary
from lifetest.problems.parameters import as_columns
from lifetest.problems.targets import Conditions, Reliability

# Units have been given endless lives if their cumulative hazard at the end of the test is below this.
_NO_HAZARD = 1e-5

# Above this cumulative hazard, next to no unit is left.
_ALL_FAILED = 20.0

# The most groups that a warning names.
_MOST_NAMED = 5


class NoFailures(LifeBoundary):
    """A whole sample in which nothing failed, or under a regression, a group of units whose life can run off alone.

    The likelihood of such units rises to 1, so they have no estimate. But they have a bound, and its law is exact. It
    lies where the chance that none of them fails has fallen to that of the interval's tail, and that chance is their
    likelihood.
    """

    def certain_samples(self) -> Array:
        return ~self.problem.rows.has_failures

    def set_exact_roots(self, found: Fits, target: Target, shares: Array, roots: Array) -> None:
        has_no_estimate = found.settled & np.isnan(found.link(target)[0])
        is_certain = self.certain_samples()
        for sample in np.flatnonzero(has_no_estimate):
            if is_certain[sample] or unfailing_groups(found, int(sample)):
                with np.errstate(divide="ignore"):
                    tails = np.array([shares[0], 1 - shares[1]])
                    roots[sample] = np.array([-1, 1]) * np.sqrt(-2 * np.log(tails))

    def verdict(self, found: Fits) -> Verdict | None:
        if self.certain_samples()[0]:
            message = "No unit failed, so there is no estimate. The summary gives the exact bound that the test sets."
            return Verdict("boundary", 0.0, message, estimable=found.parameters.count == 1)
        groups = [] if found.at_limit[0] else unfailing_groups(found, 0)
        if not groups:
            return None
        return Verdict("boundary", float(found.value[0]), self._sentence(found, groups))

    def _sentence(self, found: Fits, groups: list[Conditions]) -> str:
        family = self.problem.family
        names = list(dict.fromkeys(_in_words(family, dict(group)) for group in groups))
        if len(names) > _MOST_NAMED:
            names = [*names[:_MOST_NAMED], f"at {len(names) - _MOST_NAMED} more conditions"]
        lost = found.lost_parameters()
        verb = "has" if len(lost) == 1 else "have"
        sentence = (
            f"{self.problem.subject} has no maximum for this sample: nothing failed {listed(names)}, so it keeps "
            f"rising as the life there grows. That life has no finite estimate, nor {verb} {listed(lost)}. The summary "
            "gives the bounds that the test sets there, and the other conditions keep their estimates."
        )
        return sentence + _advice_on_the_reference(family, groups)


@np.errstate(all="ignore")
def unfailing_groups(found: Fits, sample: int) -> list[Conditions]:
    """Return the conditions under which one sample's fit has given its units endless lives, for any cause."""
    family = found.problem.family
    if found.interior[sample] or not found.settled[sample] or not (family.terms or family.causes):
        return []
    one = found.take(np.array([sample])) if found.problem.size > 1 else found
    rows = one.problem.rows
    end = float(rows.latest.max())
    suspects = _without_hazard(one, end)
    # A long life that has an estimate is not on this boundary.
    return [group for group in suspects if np.isnan(one.link(Reliability("", end, given=group))[0][0])]


def _without_hazard(found: Fits, end: float) -> Iterator[Conditions]:
    """For a batch of one, yield each of its conditions under which the fit expects no failure by a time."""
    family = found.problem.family
    rows = found.problem.rows
    _, first_rows = np.unique(rows.groups(), return_index=True)
    conditions = {name: rows.full(values)[0, first_rows] for name, values in rows.covariates.items()}
    params = as_columns(found.parameters.values(found.search.point))
    alone: list[dict[str, float]] = [{ALONE: code} for code in range(1, len(family.causes) + 1)]

    at_each_row = -family.evaluate("log_survival", rows.latest, *params, **rows.covariates)
    if not ((at_each_row > _NO_HAZARD) & (at_each_row < _ALL_FAILED)).any():
        return  # The whole distribution has collapsed, which is another boundary.
    for cause in alone or [{}]:
        hazards = -family.evaluate("log_survival", end, *params, **conditions, **cause)
        for group in np.flatnonzero(np.broadcast_to(hazards, (1, len(first_rows)))[0] < _NO_HAZARD):
            yield (*((name, float(values[group])) for name, values in conditions.items()), *cause.items())


def _in_words(family: Family, conditions: Mapping[str, float]) -> str:
    """Describe a group, as in "at supplier = B"."""
    labels = _labels(family, conditions)
    if not labels:
        terms = [name for name in family.terms if conditions.get(of_term(name)) is not None]
        labels = {name: f"{conditions[of_term(name)]:.6g}" for name in terms}
    place = ", ".join(f"{name} = {label}" for name, label in labels.items())
    cause = f"from {family.causes[int(conditions[ALONE]) - 1]}" if ALONE in conditions else ""
    return " ".join(filter(None, [cause, place and f"at {place}"]))


def _labels(family: Family, conditions: Mapping[str, float]) -> dict[str, str]:
    """Return the label that each category has under some conditions, where its terms tell."""
    labels = {}
    for variable, categories in family.scope.categories.items():
        terms = [term for term in family.terms.values() if term.variables == {variable}]
        for label in categories:
            if terms and all(term.values({variable: label}) == conditions[of_term(term.name)] for term in terms):
                labels[variable] = label
    return labels


def _advice_on_the_reference(family: Family, groups: list[Conditions]) -> str:
    """Return a sentence on how to choose another reference, if nothing failed in the present one."""
    unfailing = [_labels(family, dict(group)) for group in groups]
    for variable, categories in family.scope.categories.items():
        empty = {labels.get(variable) for labels in unfailing}
        others = [label for label in categories if label not in empty]
        terms = [term for term in family.terms.values() if term.variables == {variable}]
        is_reference = any(not any(term.values({variable: label}) for term in terms) for label in empty if label)
        if is_reference and others:
            return (
                " That is the reference, from which the coefficients are measured. To have them, choose another, as in "
                f'C({variable}, "{others[0]}").'
            )
    return ""
