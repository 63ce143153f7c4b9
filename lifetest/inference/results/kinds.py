"""The kinds of result, for the functions that take any of them."""

from lifetest.errors import DataError, choose, option
from lifetest.inference.averaging.result import Average
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit

# The results that are rows of draws.
Sampled = Posterior | Average
Result = Fit | Sampled


def check_result(result: object) -> None:
    """Refuse anything but a fit, a posterior or an average."""
    if not isinstance(result, Result):
        raise DataError(f"This needs the result of lt.fit or lt.posterior, not a {type(result).__name__}.")


def check_interval(result: Result, interval: str | None) -> None:
    """Refuse a choice of interval other than a fit's "profile" or "calibrated"."""
    if interval is None:
        return
    if not isinstance(result, Fit):
        raise DataError(f"A posterior has the equal-tail interval here. Leave out {option('interval')}, or give a fit.")
    choose("interval", interval, ("profile", "calibrated"))
    result.check_has_likelihood(f"A {interval} interval")


def check_has_likelihood(result: Result, purpose: str) -> None:
    """Refuse a fit by rank regression or least distance, for something that rests on a likelihood."""
    if isinstance(result, Fit):
        result.check_has_likelihood(purpose)


def advice_on(result: Result, interval: str | None) -> str:
    """Return a fit's advice of the safer interval, if its failures are few and the user has chosen none."""
    if isinstance(result, Fit) and interval is None and result.has_few_failures:
        return result.advice()
    return ""
