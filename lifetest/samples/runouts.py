"""Spotting units that outlasted a test, but are listed as if they had failed when it stopped."""

import numpy as np

from lifetest.samples.rows import Array

# Ties at the longest time that chance hardly gives: a few at a round figure (10⁷, 2,500), more at any other (8,760).
_TIES_AT_A_ROUND_TIME = 3
_TIES_AT_ANY_TIME = 5

# Rounding ties the next longest times as well, so the longest must be tied twice as often as each of so many.
_NEIGHBOURS = 5


def runout_warnings(times: Array, count: Array | None = None) -> tuple[str, ...]:
    """A warning if many of the times, which have no status, tie at the longest."""
    longest = times.max(initial=0)
    tied = np.count_nonzero(times == longest) if count is None else int(count[times == longest].sum())
    is_round = float(f"{longest:.2g}") == longest
    if tied < (_TIES_AT_A_ROUND_TIME if is_round else _TIES_AT_ANY_TIME):
        return ()
    ties = np.bincount(np.unique(times, return_inverse=True)[1], count)
    if len(ties) == 1 or tied <= 2 * ties[-1 - _NEIGHBOURS : -1].max():
        return ()
    return (
        f"{tied:,} of the {int(ties.sum()):,} times are tied at the longest, {longest:,.10g}. They are probably "
        "run-outs, which had not failed when the test stopped, but with no status they count as failures. "
        "Add a status: 0 for each unit that survived, and 1 for each that failed.",
    )
