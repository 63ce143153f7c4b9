"""The formulas of a life that is drawn from one of several."""

from collections.abc import Callable, Sequence
from functools import reduce

from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_minus_log, logaddexp


def mixed(name: str, log_shares: Sequence[Tensor], of_parts: Callable[[str], list[Tensor]]) -> Tensor:
    """Return a mixture's formula, from the log of each part's share. `of_parts(name)` lists the parts' formulas."""
    if name == "log_hazard":
        return mixed("log_density", log_shares, of_parts) - mixed("log_survival", log_shares, of_parts)
    if name == "log_cumulative_hazard":
        return log_minus_log(mixed("log_survival", log_shares, of_parts), mixed("log_cdf", log_shares, of_parts))
    return reduce(logaddexp, (share + value for share, value in zip(log_shares, of_parts(name), strict=False)))
