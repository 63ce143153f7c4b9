"""Maximum likelihood, maximum product of spacings, and the posterior mode."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lifetest.engine.maximum import estimate
from lifetest.errors import DataError, choose, listed, option, spelt, warn, whole
from lifetest.inference.intervals import BOOTSTRAPS, INTERVALS, calibrated
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import normal_interval
from lifetest.inference.intervals.reported import by_bootstrap, by_profile
from lifetest.inference.results.curves import Curves
from lifetest.inference.results.display import Displayed, Noted, noted
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.blocks import check_support
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.validity import objection_to
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.priors import Prior
from lifetest.priors.resolve import Priors
from lifetest.problems.default_priors import complete
from lifetest.problems.fitted import distribution_of
from lifetest.problems.guides import guide_of
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.origins import estimate_with_origins, origin_warnings, with_origins
from lifetest.problems.targets import LifeTarget, Quantile, Reliability, Targets, Times, all_targets, parameter_targets
from lifetest.problems.verdict import in_doubt, judge
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

METHODS = {"mle": "likelihood", "mps": "spacings"}
_COLUMNS = ("estimate", "se", "lower", "upper", "lower_mc_se", "upper_mc_se")

# A fitted formula has to be a distribution for this many times the length of the test.
LONG_AFTER = 1e6


def method_of(basis: str) -> str:
    """The method that maximises a basis."""
    return {value: key for key, value in METHODS.items()}[choose("basis", basis, METHODS.values())]


def information_criteria(loglik: float, k: int, n: int) -> dict[str, float]:
    """The AIC, AICc, BIC and HQIC of a maximum over k parameters, for n units."""
    deviance = -2 * loglik
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k * n / (n - k - 1) if n > k + 1 else np.nan,
        "bic": deviance + k * math.log(n),
        "hqic": deviance + 2 * k * math.log(math.log(n)) if n > 2 else np.nan,
    }


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed, Curves):
    """The result of `fit`.

    Attributes
    ----------
    family : Family
        What was fitted.
    sample : Sample
        What it was fitted to.
    method : str
        "mle" or "mps".
    priors : dict or None
        For a posterior mode, every prior that was used.
    status : str
        "interior", "boundary" (no finite maximum) or "unidentified" (redundant parameters).
    objective : float
        The maximum, or the supremum at a boundary, with no combinatorial constant and no constant of a prior.
    params, se : dict
        Each parameter's estimate and standard error. They are NaN for one that has no estimate.
    warnings : tuple of str
        What the fit warned of.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> fit.status, round(fit.params["shape"], 2), round(fit.reliability(50), 2)
    ('interior', 1.04, 0.63)
    """

    family: Family
    sample: Sample
    method: str
    priors: dict[str, Prior] | None
    status: str
    objective: float
    params: dict[str, float]
    se: dict[str, float]
    warnings: tuple[str, ...]
    estimates: Fits

    def __reduce__(self) -> tuple[Any, ...]:
        # Kernels cannot be sent to another process, and a fit is quick to make again.
        return quiet_fit, (self.family, self.sample, self.method, self.priors)

    @property
    def covariance(self) -> pd.DataFrame:
        """The parameters' Laplace covariance: the inverse of the observed information.

        Examples
        --------
        >>> lt.fit("weibull", lt.datasets.load("B1")).covariance.round(2)
               shape    scale
        shape   0.05     1.63
        scale   1.63  1108.77
        """
        found, names = self.estimates, list(self.params)
        slopes = np.stack(
            [t.derivatives(found.parameters, found.search.point, 1).gradient[0] for t in parameter_targets(self.family)]
        )
        slopes[np.isnan(list(self.params.values()))] = np.nan
        return pd.DataFrame(slopes @ found.covariance[0] @ slopes.T, index=names, columns=names)

    @property
    def has_few_failures(self) -> bool:
        """Whether the failures are so few that the calibrated interval is safer than the profile's, and can be had."""
        return bool(self.estimates.settled[0]) and calibrated.is_advised(self.sample, len(self.params))

    def advice(self) -> str:
        """The line that a fit with few failures prints."""
        count = f"{self.sample.failures} failure{'s' * (self.sample.failures > 1)}"
        return f"With {count}, the calibrated interval is the safer one: give {option('interval', 'calibrated')}."

    def distribution(self, purpose: str) -> tuple[Family, Array]:
        """The fitted distribution as a family and its parameters: the limit's, at a boundary.

        Parameters
        ----------
        purpose : str
            What it is wanted for, which the error names if nothing was estimated.

        Returns
        -------
        tuple of Family and ndarray
            The family, and the values of its parameters in their order.

        Examples
        --------
        >>> family, params = lt.fit("exponential", [50, 100, 150]).distribution("a table")
        >>> family.name, params.round(3).tolist()
        ('exponential', [0.01])
        """
        if not self.estimates.settled[0] or self._has_only_a_bound:
            raise DataError(f"There is no fitted distribution for {purpose}. {self.warnings[0]}")
        return distribution_of(self.estimates)

    def distributions(self, purpose: str) -> tuple[Family, Array]:
        """The same, with the parameters as the one row of a table."""
        family, params = self.distribution(purpose)
        return family, params[None]

    def has_life_at(self, where: Mapping[str, float]) -> bool:
        """Tell whether the life under some conditions has an estimate. That of a group with no failure has none."""
        if self.estimates.interior[0] or not where:
            return True
        middle = float(np.exp(self.sample.rows.log_time_moments()[0][0]))
        given = tuple(where.items())
        # Where only a share of the units can fail, the median may not exist, while the reliability always does.
        targets = [Quantile("", 0.5, given=given), Reliability("", middle, given=given)]
        return any(np.isfinite(self.estimates.link(target)[0][0]) for target in targets)

    def check_life_at(self, where: Mapping[str, float], purpose: str) -> None:
        if not self.has_life_at(where):
            raise DataError(f"There is no fitted distribution for {purpose} at these conditions. {self.warnings[0]}")

    @property
    def aic(self) -> float:
        """Akaike's criterion, as in `compare`: −2 log L + 2k. Lower is better. It is NaN if nothing was estimated.

        Examples
        --------
        >>> round(lt.fit("exponential", [50, 100, 150]).aic, 2)
        35.63
        """
        return self._criteria()["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, as in `compare`: −2 log L + k log n, where n counts the units.

        Examples
        --------
        >>> round(lt.fit("exponential", [50, 100, 150]).bic, 2)
        34.73
        """
        return self._criteria()["bic"]

    def _criteria(self) -> dict[str, float]:
        if self.method != "mle" or self.priors:
            raise DataError(f"AIC and BIC need the maximum of the likelihood, and this is {self.title()}. Fit by mle.")
        loglik = self.objective if self.estimates.settled[0] else math.nan
        return information_criteria(loglik, len(self.params), self.sample.n)

    @property
    def _has_only_a_bound(self) -> bool:
        return not self.priors and not self.sample.failures

    def summary(
        self,
        at: Times = None,
        quantiles: Times = None,
        interval: str = "profile",
        level: float = 0.95,
        *,
        given: Given = None,
        side: str = "both",
        resamples: int | None = None,
        seed: int | None = None,
        progress: bool | None = None,
        targets: Targets = None,
    ) -> pd.DataFrame:
        """Estimates, standard errors and intervals of the parameters, and of any times and quantiles.

        Parameters
        ----------
        at : float or list of float, optional
            Times at which to add the reliability and the hazard.
        quantiles : float or list of float, optional
            Shares failed at which to add the time, such as 0.1 for the B10 life.
        interval : {"profile", "calibrated", "wald", "log", "bootstrap_p", "bootstrap_t"}, optional
            The first two end at 0 or infinity where the data set no bound. The calibrated one keeps its level with few
            failures, and gives the Monte Carlo error of its ends in two more columns.
        level : float, optional
            The confidence or credibility of the interval.
        given : dict, optional
            One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
        side : {"both", "lower", "upper"}, optional
            With one bound, the other end is that of the range.
        resamples : int, optional
            By default 10,000 for a bootstrap and 2,000 for a calibrated interval. The table's `attrs` count them.
        seed : int, optional
            The same seed gives the same result.
        progress : bool, optional
            Whether a calibrated interval shows its progress. By default it does in a terminal.
        targets : list of str or dict, optional
            Further rows, each named by its text or by its key, such as ``{"cv": "sd()/mean()"}``.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper`, with a row for each parameter and target.

        Examples
        --------
        >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
        >>> fit.summary(quantiles=0.1, side="lower", level=0.9).round(2)
                       estimate     se  lower  upper
        shape              1.04   0.23   0.76    inf
        scale            106.61  33.30  70.78    inf
        quantile(0.1)     12.12   7.71   4.68    inf
        """
        rows = all_targets(self.family, at, quantiles, given, targets)
        table = self.table(rows, interval, Confidence(level, side), resamples=resamples, seed=seed, progress=progress)
        cautions = (
            guide_of(self.family).cautions(np.array(list(self.params.values()))) if self.status == "interior" else []
        )
        return noted(table, [note_on(self.family, given), *cautions])

    def table(
        self,
        targets: list[LifeTarget],
        interval: str,
        confidence: Confidence,
        *,
        resamples: int | None = None,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The rows of `summary` for any targets."""
        choose("interval", interval, INTERVALS)
        found = self.estimates
        if self._has_only_a_bound:
            return self._bounds_alone(targets, interval, confidence)
        doubt = in_doubt(found)
        if doubt:
            warn(f"The data leave the {doubt} in doubt, so these intervals need not keep their level.")

        pairs = np.array([self._estimate_and_error(target) for target in targets])
        counts: dict[str, int] = {}
        if interval == "calibrated":
            ends, counts = calibrated.intervals(found, self.sample, targets, confidence, resamples, seed, progress)
        elif interval in BOOTSTRAPS:
            resamples = whole("resamples", 10_000 if resamples is None else resamples, least=20, most=MAX_RESAMPLES)
            self.distribution("a bootstrap")
            ends, counts = by_bootstrap(found, self.sample.design, targets, interval, confidence, resamples, seed)
        elif interval == "profile":
            ends = by_profile(found, targets, confidence)
        else:
            each = zip(targets, pairs[:, :1], pairs[:, 1:], strict=True)
            ends = np.concatenate([normal_interval(t, value, se, interval, confidence) for t, value, se in each])

        table = np.hstack([pairs, ends])
        self._warn_of_gaps(targets, table)
        result = frame(table, targets, _COLUMNS[: table.shape[1]], counts)
        if interval == "calibrated":
            # A plain table of six columns would print without the ends.
            result = Noted(result)
            result.attrs.update(counts)
        return result

    def _estimate_and_error(self, target: LifeTarget) -> tuple[float, float]:
        if target.parameter == target.name:
            return self.params[target.name], self.se[target.name]
        (value,), (error,) = self.estimates.estimate(target)
        return value, error

    def _bounds_alone(self, targets: list[LifeTarget], interval: str, confidence: Confidence) -> pd.DataFrame:
        """Return the table of a test in which nothing failed. It has exact bounds, and no estimates."""
        if interval not in ("profile", "calibrated"):
            raise DataError(f"No unit failed, so there is no {interval} interval. Leave it out for the exact bound.")
        ends = by_profile(self.estimates, targets, confidence)
        return frame(np.hstack([np.full_like(ends, np.nan), ends]), targets, _COLUMNS[:4])

    def _warn_of_gaps(self, targets: list[LifeTarget], table: Array) -> None:
        """Warn of each target that has an estimate, and yet no error or interval."""
        found = self.estimates
        if self.status != "interior" and not found.at_limit[0]:
            return
        for target in compress(targets, np.isnan(table[:, 0])):
            reason = target.why_undefined(*self.distributions("a target"))
            if reason:
                warn(reason)
        has_a_gap = ~np.isnan(table[:, 0]) & np.isnan(table).any(axis=1)
        # A target that is exactly 0 or infinite, as a hazard may be at time 0, has a reason to lack an error.
        names = [target.name for target in compress(targets, has_a_gap) if np.isfinite(found.link(target)[0][0])]
        if names:
            warn(f"The error or interval of {listed(names)} is beyond floating point, and is given as NaN.")

    def title(self) -> str:
        """The family and the method, in words.

        Returns
        -------
        str
            A heading for the fit.

        Examples
        --------
        >>> lt.fit("exponential", [50, 100, 150]).title()
        'exponential by maximum likelihood'
        """
        method = {"mle": "maximum likelihood", "mps": "maximum product of spacings"}[self.method]
        if self.priors:
            method = f"the posterior mode ({METHODS[self.method]})"
        return f"{self.family.name} by {method}"

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        lines = [*self.sample.heading(), f"{self.title()}: {self.status}, objective {self.objective:.4f}"]
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        if self.priors:
            table["prior"] = list(map(str, self.priors.values()))
        if self.has_few_failures:
            lines.append(self.advice())
        return lines, table, (*self.sample.warnings, *self.warnings)


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def frame(
    table: Array, targets: Iterable[LifeTarget], columns: tuple[str, ...], attrs: dict[str, Any] | None = None
) -> pd.DataFrame:
    """A summary table. Building its labels anew would take longer than a small fit does."""
    result = pd.DataFrame(table, index=_index(tuple(t.name for t in targets)).view(), columns=_index(columns).view())
    result.attrs.update(attrs or {})
    return result


def quiet_fit(family: str | Family, sample: Any, method: str = "mle", priors: Priors | None = None) -> Fit:
    """`fit`, with its warning kept in the result and not issued."""
    family, sample = prepare(family, sample)
    if not sample.failures and priors is None and len(family.parameters) > 1:
        raise DataError(
            f"None of the {sample.n:,} units failed, so there is no lifetime to estimate. Check that the status is 1 "
            "for a failure and 0 for a survivor. With a known shape there is a bound: "
            + spelt('lt.Fixed("weibull", shape=2).', "--family weibull --fix shape=2.")
        )
    return fit_prepared(family, sample, method, priors)


def fit_prepared(family: Family, sample: Sample, method: str, priors: Priors | None = None) -> Fit:
    """`quiet_fit` of what `prepare` gives, even where the sample alone can say nothing."""
    check_support(family, sample.rows)
    basis = METHODS[choose("method", method, METHODS)]
    if priors is None:
        resolved = None
        family, sample, found = estimate_with_origins(family, sample, basis)
    else:
        family, sample = with_origins(family, sample, basis)
        resolved = complete(family, sample.rows, priors)
        found = estimate(LifeTest(family, sample.rows, basis, resolved))
    status, objective, message, estimable = judge(found)
    if not estimable:
        found.settled[:] = False
    values = {target.name: found.estimate(target) for target in parameter_targets(family)}
    params, se = ({name: float(pair[i][0]) for name, pair in values.items()} for i in (0, 1))
    objection = _objection(found)
    warnings = tuple(filter(None, [message, objection, *guide_of(family).doubts(), *origin_warnings(family)]))
    return Fit(family, sample, method, resolved, status, objective, params, se, warnings, found)


def _objection(found: Fits) -> str:
    """Refuse a fit whose formula is no distribution within the test, and warn of one that fails only later."""
    chart = found.parameters
    rows = found.problem.rows
    last_time = float(max(rows.time.max(), rows.upper.max()))
    # At the far end of a ridge, rounding can spoil a sound formula.
    point = found.search.point if found.interior[0] else found.search.approach
    (params,) = chart.standard_values(point)
    if within_the_test := objection_to(chart.family, params, last_time):
        raise DataError(within_the_test)
    later = objection_to(chart.family, params, last_time * LONG_AFTER)
    return later and f"The fitted formula is no distribution after the end of the test. {later}"


def fit(family: str | Family, sample: Any, method: str = "mle", priors: Priors | None = None) -> Fit:
    """Fit a family to a sample, with no starting values.

    A fit with no maximum issues one warning, and says so in its `status`.

    Parameters
    ----------
    family : str or Family
        A name from `families.names`, your own family, or a built one.
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    method : {"mle", "mps"}, optional
        Maximum likelihood, or the maximum product of spacings.
    priors : dict, optional
        With priors, such as ``{"shape": "gamma(2, 1)"}``, the result is the posterior mode. A parameter that is left
        out of them gets its default prior.

    Returns
    -------
    Fit
        The estimates. Its `summary` adds intervals.

    Examples
    --------
    >>> sample = lt.Sample([5, 11, 21, 31, 46, 98, 122, 165, 224, 293], lt.Progressive("8,0*9"))
    >>> lt.fit("weibull", sample).summary(at=50).round(2)
                     estimate     se  lower   upper
    shape                1.04   0.23   0.64    1.57
    scale              106.61  33.30  55.87  213.29
    reliability(50)      0.63   0.12   0.40    0.83
    hazard(50)           0.01   0.00   0.00    0.02
    """
    result = quiet_fit(family, sample, method, priors)
    for message in (*result.sample.warnings, *result.warnings):
        warn(message)
    return result
