"""The guides of families whose units come from several populations."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Limit
from lifetest.likelihoods.families.built import Defective, Mixture
from lifetest.likelihoods.families.covariates.conditions import at_the_centre
from lifetest.problems.guides.built import BuiltGuide, with_failures_weighted
from lifetest.problems.guides.plain import Starts, new_guide
from lifetest.samples.rows import Rows

# The shares of the failures at which a guess parts one population from the next.
_CUTS = (0.08, 0.25, 0.5, 0.75, 0.92)

# The middle and the reach, as such shares, of a population that starts inside another.
_INSIDE = [(middle, 0.2) for middle in (0.3, 0.5, 0.7)] + [(middle, 0.08) for middle in (0.15, 0.3, 0.45, 0.6, 0.75)]

# A chance cluster of n failures is about 1/n² as wide as the population that they belong to. A part that is narrower
# than this many times that is such a cluster, and not a population.
_CLUSTER = 3.0


@new_guide.register(Defective)
class DefectiveGuide(BuiltGuide):
    """Starts with the share that can fail at the share that has failed, at nearly 1, and in between."""

    @cached_property
    def limit(self) -> Limit:
        (inner,) = self.family.families
        return Limit(inner, "share", np.inf, inner.parameters, lacks="share that cannot fail")

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        (inner,) = self.family.families
        units = rows.full(rows.units).sum()
        failed_share = float(np.clip(1 - rows.full(rows.right).sum() / units, 0.5 / units, 0.9))
        of_the_failed = starts(inner, replace(rows, right=np.zeros((1, 1))))
        of_everyone = starts(inner, rows)
        tables = [
            self.table([of_the_failed], {"share": failed_share}),
            self.table([of_the_failed[:1]], {"share": math.sqrt(failed_share)}),
            self.table([of_everyone[:2]], {"share": 0.95}),
        ]
        return np.vstack(tables)


@new_guide.register(Mixture)
class MixtureGuide(BuiltGuide):
    """Starts from many ways to share the failures out among the populations."""

    family: Mixture
    is_irregular = True
    can_swap_labels = True

    @cached_property
    def limit(self) -> Limit:
        family = self.family
        *others, _ = family.arguments
        fewer = family.like(*others) if len(others) > 1 else family.families[0]
        which = ("second", "third", "fourth")[len(others) - 1]
        return Limit(fewer, [*family.own][-1], np.inf, lacks=f"{which} population", replaces_spikes=True)

    # Where to start.

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        family = self.family
        tables = []
        for own_rows in self._divisions(rows):
            counts = np.array([own.full(own.units).sum() for own in own_rows])
            shares = dict(zip(family.own, counts / counts.sum(), strict=False))
            of_parts = [starts(part, own)[:1] for part, own in zip(family.families, own_rows, strict=True)]
            tables.append(self.table(of_parts, shares))
        if tables:
            return np.vstack(tables)
        even_shares = dict.fromkeys(family.own, 1 / len(self.parts))
        return self.table([starts(part, rows) for part in family.families], even_shares)

    def _divisions(self, rows: Rows) -> Iterator[list[Rows]]:
        """Yield ways to give each part some of the failures. The last group takes the survivors."""
        last = len(self.parts) - 1
        for groups in self._groupings(rows):
            for assignment in self._assignments:
                own_rows = [with_failures_weighted(rows, groups == i, rows.right * (i == last)) for i in assignment]
                if all(own.has_failures.all() for own in own_rows):
                    yield own_rows

    def _groupings(self, rows: Rows) -> list[Array]:
        """Return ways to number each row's group, by its place among the failures."""
        (time,), (count,) = rows.failure_times()
        order = np.argsort(time, kind="stable")
        place = np.zeros(rows.shape)
        place[0, order] = (np.cumsum(count[order]) - count[order] / 2) / count.sum()
        groupings = [np.searchsorted(cuts, place) for cuts in itertools.combinations(_CUTS, len(self.parts) - 1)]
        if len(self.parts) == 2:
            groupings += [1 * (np.abs(place - middle) > reach) for middle, reach in _INSIDE]
        return groupings

    @cached_property
    def _assignments(self) -> list[tuple[int, ...]]:
        """The ways to give each part a group, without those that only swap parts of one family."""
        kinds = [part.blueprint for part in self.family.families]
        distinct = {}
        for order in reversed(list(itertools.permutations(range(len(kinds))))):
            distinct[tuple(kinds[i] for i in np.argsort(order))] = order
        return list(distinct.values())

    def restarts(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        """Start each part again on the units that now belong to it."""
        values = self.family.named(best)
        of_failures = self._membership("log_density", rows.failure_times()[0], values, rows)
        of_survivors = self._membership("log_survival", rows.time, values, rows)
        own_rows = [
            with_failures_weighted(rows, failed > 0.5, rows.right * survived)
            for failed, survived in zip(of_failures, of_survivors, strict=True)
        ]
        return list(self._restarts(best, own_rows, starts))

    def _membership(self, formula: str, time: Array, values: Mapping[str, Any], rows: Rows) -> Array:
        """Return the chance that each row is of each part, by the parts' densities or by their survival."""
        heights = [
            log_share + part.family.evaluate(formula, time, *part.arguments(values), **rows.conditions)
            for log_share, part in zip(self.family.log_shares(values, np), self.family.parts, strict=True)
        ]
        return np.nan_to_num(special.softmax(heights, axis=0))

    # Spikes and labels.

    def _log_quantiles(self, params: Array, shares: Sequence[float]) -> Array:
        """Return each part's log times at some failed shares, under conditions at the centre of those tested."""
        values = self.family.named(params.T[:, :, None])
        typical = at_the_centre(self.family)
        hazards = -np.log1p(-np.array([shares]))
        return np.log([part.family.lifetime(hazards, *part.arguments(values), **typical) for part in self.family.parts])

    @np.errstate(all="ignore")
    def is_narrow(self, params: Array, rows: Rows) -> Array:
        time, count = rows.failure_times()
        membership = self._membership("log_density", time, self.family.named(params.T[:, :, None]), rows)
        # Failures that are tied count once, since a part can narrow to all of them together.
        failures = (membership * np.where(rows.failed > 0, np.minimum(count, 1), count)).sum(axis=-1)
        widths = np.diff(self._log_quantiles(params, (0.25, 0.75)))[..., 0]
        widest = np.where(np.isfinite(widths), widths, 0).max(axis=0)
        is_a_cluster = (np.fmin(widths / widest, 1) * failures**2 < _CLUSTER) | (widths < 1e-6 * widest)
        return np.asarray(is_a_cluster.any(axis=0) | super().is_narrow(params, rows))

    @np.errstate(all="ignore")
    def in_order(self, params: Array) -> Array:
        family = self.family
        params = super().in_order(params)
        medians = self._log_quantiles(params, [0.5])[..., 0]
        shares = np.exp(family.log_shares(family.named(params.T), np))
        # Each part has a table of its parameters, with its share in the last column.
        tables = [
            np.column_stack([family.params_of(part, params), share])
            for part, share in zip(family.parts, shares, strict=True)
        ]
        kinds = [part.blueprint for part in family.families]
        for kind in set(kinds):
            alike = [i for i, other in enumerate(kinds) if other == kind]
            order = np.argsort(medians[alike], axis=0, kind="stable")[..., None]
            sorted_tables = np.take_along_axis(np.stack([tables[i] for i in alike]), order, axis=0)
            for i, table in zip(alike, sorted_tables, strict=True):
                tables[i] = table
        return np.hstack([table[:, :-1] for table in tables] + [table[:, -1:] for table in tables[:-1]])
