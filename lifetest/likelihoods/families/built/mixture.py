"""Units that come from several populations."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifetest.errors import DataError, listed
from lifetest.likelihoods.families.built.base import Built, Own, Part, Starts, a_family
from lifetest.likelihoods.families.conditions import at_the_centre
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_minus_log, logaddexp
from lifetest.ranges import POSITIVE, REAL, SHARE
from lifetest.samples.rows import Array, Rows

MAX_PARTS = 4

# The shares of the failures at which starting values part one population from the next.
_CUTS = (0.08, 0.25, 0.5, 0.75, 0.92)

# The middle and the reach, as such shares, of a population that starts inside another.
_INSIDE = (*((x, 0.2) for x in (0.3, 0.5, 0.7)), *((x, 0.08) for x in (0.15, 0.3, 0.45, 0.6, 0.75)))

# A chance cluster of n failures is about 1/n² as wide as the population that they belong to. A part that is narrower
# than this many times that is such a cluster, and not a population.
_CLUSTER = 3.0


def mixed(name: str, log_shares: Sequence[Tensor], of_parts: Any) -> Tensor:
    """A mixture's formula, from the log of each part's share and `of_parts(name)`, a list of the parts' formulas."""
    if name == "log_hazard":
        return mixed("log_density", log_shares, of_parts) - mixed("log_survival", log_shares, of_parts)
    if name == "log_cumulative_hazard":
        return log_minus_log(*(mixed(tail, log_shares, of_parts) for tail in ("log_survival", "log_cdf")))
    return reduce(logaddexp, (share + value for share, value in zip(log_shares, of_parts(name), strict=False)))


def _chosen(starts: Starts, family: Family, rows: Rows) -> Array:
    """Return a part's best start, or all its starts if it has bounds, near each of which there can be a peak."""
    has_bounds = not isinstance(family, Built) and not set(family.bounds.values()) <= {REAL, POSITIVE}
    return starts(family, rows)[: None if has_bounds else 1]


class Mixture(Built):
    """Units from several populations, each with its own family: S = Σ share·S.

    Parts of the same family are numbered in the order of their medians, and the last part has the share that is left.
    The estimate is the highest regular peak of the likelihood, which is unbounded where a part narrows to one failure.

    Parameters
    ----------
    *families : str or Family
        From two to four.

    Examples
    --------
    >>> life = lt.Mixture("weibull", "weibull")
    >>> truth = {"1.shape": 2, "1.scale": 10, "2.shape": 5, "2.scale": 100, "1.share": 0.3}
    >>> round(lt.fit(life, lt.simulate(life, truth, lt.Complete(2000), seed=1)).params["1.share"], 1)
    0.3
    """

    def __init__(self, *families: str | Family) -> None:
        if not 2 <= len(families) <= MAX_PARTS:
            raise DataError(f'A Mixture has from 2 to {MAX_PARTS} families, as in Mixture("weibull", "weibull").')
        super().__init__(tuple(map(a_family, families)), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        parts = [Part.of(family.within(self.scope), f"{i}.") for i, family in enumerate(self._arguments, 1)]
        if len({part.family.causes for part in parts}) > 1:
            raise DataError("Every part of a Mixture needs the same causes of failure, or none.")
        return parts, {f"{i}.share": Own(SHARE) for i in range(1, len(parts))}

    def _renaming(self, name: str) -> str:
        return "Put the Defective outside the Mixture, or last in it."

    def _log_shares(self, values: Mapping[str, Any], xp: Any) -> list[Any]:
        shares = [values[name] for name in self._own]
        return [*map(xp.log, shares), xp.log1p(-sum(shares[1:], shares[0]))]

    @property
    def in_words(self) -> str:
        return f"a mixture of {listed(family.in_words for family in self._families)}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        def of_parts(formula: str) -> list[Tensor]:
            return [part.family.formula_of(formula, t, *part.arguments(values), **conditions) for part in self.parts]

        return mixed(name, self._log_shares(values, pt), of_parts)

    @property
    def has_spikes(self) -> bool:
        return True

    @cached_property
    def limit(self) -> Limit:  # type: ignore[override]
        *others, _ = self._arguments
        fewer = self._like(*others) if len(others) > 1 else self._families[0]
        which = ("second", "third", "fourth")[len(others) - 1]
        return Limit(fewer, [*self._own][-1], np.inf, lacks=f"{which} population", replaces_spikes=True)

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        time, weight = rows.failure_times()
        order, place = np.argsort(time[0], kind="stable"), np.zeros(rows.shape)
        place[0, order] = (np.cumsum(weight[0, order]) - weight[0, order] / 2) / weight.sum()
        groupings = [np.searchsorted(cuts, place) for cuts in itertools.combinations(_CUTS, len(self.parts) - 1)]
        if len(self.parts) == 2:  # one population may also lie inside the other
            groupings += [1 * (np.abs(place - middle) > reach) for middle, reach in _INSIDE]
        tables = []
        for groups in groupings:
            for members in self._assignments:
                own = [self._members(rows, groups == group, group == len(members) - 1) for group in members]
                if all(part.has_failures.all() for part in own):
                    counts = np.array([part.full(part.units).sum() for part in own])
                    of_parts = [_chosen(starts, family, part) for family, part in zip(self._families, own, strict=True)]
                    tables.append(self._table(of_parts, dict(zip(self._own, counts / counts.sum(), strict=False))))
        even = dict.fromkeys(self._own, 1 / len(self.parts))
        return np.vstack(tables or [self._table([starts(family, rows) for family in self._families], even)])

    @cached_property
    def _assignments(self) -> list[tuple[int, ...]]:
        """The ways to give each part a group of failures, without those that only swap like parts."""
        kinds = [family.blueprint for family in self._families]
        orders = itertools.permutations(range(len(kinds)))
        return list({tuple(kinds[i] for i in np.argsort(order)): order for order in reversed(list(orders))}.values())

    @staticmethod
    def _members(rows: Rows, chosen: Array, with_survivors: bool) -> Rows:
        kept = {name: getattr(rows, name) * chosen for name in ("failed", "left", "within")}
        return replace(rows, right=rows.right * with_survivors, **kept)

    def _quantiles(self, params: Array, shares: Sequence[float]) -> Array:
        """Each part's log times at some failed shares, under conditions at the centre of those tested."""
        values, typical = self._named(params.T[:, :, None]), at_the_centre(self)
        hazards = -np.log1p(-np.array([shares]))
        return np.log([part.family.lifetime(hazards, *part.arguments(values), **typical) for part in self.parts])

    @np.errstate(all="ignore")
    def is_regular(self, params: Array, rows: Rows) -> Array:
        values, (time, weight) = self._named(params.T[:, :, None]), rows.failure_times()
        pairs = zip(self._log_shares(values, np), self.parts, strict=True)
        heights = [
            share + part.family.evaluate("log_density", time, *part.arguments(values), **rows.conditions)
            for share, part in pairs
        ]
        # Failures that are tied count once, since a part can narrow to all of them together.
        belonging = np.nan_to_num(special.softmax(heights, axis=0))
        failures = (belonging * np.where(rows.failed > 0, np.minimum(weight, 1), weight)).sum(axis=-1)
        widths = np.diff(self._quantiles(params, (0.25, 0.75)))[..., 0]
        widest = np.where(np.isfinite(widths), widths, 0).max(axis=0)
        is_narrow = (np.fmin(widths / widest, 1) * failures**2 < _CLUSTER) | (widths < 1e-6 * widest)
        return ~is_narrow.any(axis=0) & super().is_regular(params, rows)

    @np.errstate(all="ignore")
    def in_order(self, params: Array) -> Array:
        params = super().in_order(params)
        medians, k = self._quantiles(params, [0.5])[..., 0], len(params[0]) - len(self._own)
        shares = np.exp(self._log_shares(self._named(params.T), np))
        ends = np.cumsum([len(part.sources) for part in self.parts])
        tables = [
            np.column_stack(pair) for pair in zip(np.split(params[:, :k], ends[:-1], axis=1), shares, strict=True)
        ]
        kinds = [family.blueprint for family in self._families]
        for kind in set(kinds):
            alike = [i for i, other in enumerate(kinds) if other == kind]
            order = np.argsort(medians[alike], axis=0, kind="stable")[..., None]
            for i, table in zip(alike, np.take_along_axis(np.stack([tables[i] for i in alike]), order, 0), strict=True):
                tables[i] = table
        return np.hstack([*(table[:, :-1] for table in tables), *(table[:, -1:] for table in tables[:-1])])
