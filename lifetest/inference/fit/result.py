"""The result of a fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from lifetest.errors import DataError, option
from lifetest.inference.fit.criteria import information_criteria
from lifetest.inference.fit.methods import METHODS, TITLES
from lifetest.inference.fit.named_lot import distribution_in_lot, in_named_lot, widen_for_the_lot
from lifetest.inference.fit.table import summary_table
from lifetest.inference.fit.unfailing import has_life_at
from lifetest.inference.intervals import calibrated
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.below_zero import note_on_rows
from lifetest.inference.results.curves import Curves
from lifetest.inference.results.display import Displayed, noted
from lifetest.inference.results.reach import note_on
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.covariates.lots import Lots
from lifetest.priors import Prior
from lifetest.priors.quantities import target_names, with_conditions
from lifetest.problems.fitted import distribution_of
from lifetest.problems.guides import guide_of
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import LifeTarget, Targets, Times, all_targets, parameter_targets
from lifetest.progress import with_progress
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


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
        As in `fit`.
    priors : dict or None
        For a posterior mode, every prior that was used.
    status : str
        "interior", "boundary" (no finite maximum) or "unidentified" (redundant parameters).
    objective : float
        The maximum, or the supremum at a boundary, with no combinatorial constant and no constant of a prior.
        For rank regression or a least distance, it is that sum of squares or distance.
    params, se : dict
        Each parameter's estimate and standard error. They are NaN for one that has no estimate. Where the method has
        no likelihood, the errors come from a bootstrap.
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
    lots: Lots = field(default_factory=dict, kw_only=True)

    # The interval of a summary for which none was chosen.
    usual_interval: ClassVar[str] = "profile"

    def __reduce__(self) -> tuple[Any, ...]:
        from lifetest.inference.fit.fitting import quiet_fit  # That module imports this one.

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
        found = self.estimates
        targets = parameter_targets(self.family)
        gradients = [target.derivatives(found.parameters, found.search.point, 1).gradient[0] for target in targets]
        jacobian = np.stack(gradients)
        jacobian[np.isnan(self._values)] = np.nan
        names = list(self.params)
        return pd.DataFrame(jacobian @ found.covariance[0] @ jacobian.T, index=names, columns=names)

    @property
    def _values(self) -> Array:
        return np.array(list(self.params.values()))

    @property
    def has_few_failures(self) -> bool:
        """Whether the failures are so few that the calibrated interval is safer than the profile's, and can be had."""
        return bool(self.estimates.settled[0]) and calibrated.is_advised(self.sample, len(self.params))

    def advice(self) -> str:
        """Return the line that a fit with few failures prints."""
        count = "1 failure" if self.sample.failures == 1 else f"{self.sample.failures} failures"
        return f"With {count}, the calibrated interval is the safer one: give {option('interval', 'calibrated')}."

    def distribution(self, purpose: str) -> tuple[Family, Array]:
        """Return the fitted distribution as a family and its parameters. At a boundary it is the limit's.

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
        if not self.estimates.settled[0] or self.has_only_a_bound:
            raise DataError(f"There is no fitted distribution for {purpose}. {self.warnings[0]}")
        return distribution_in_lot(self) if self.lots else distribution_of(self.estimates)

    def distributions(self, purpose: str) -> tuple[Family, Array]:
        """Return the fitted distribution, with its parameters as the one row of a table."""
        family, params = self.distribution(purpose)
        return family, params[None]

    def _in(self, lots: Lots) -> Self:
        return replace(self, lots=lots)

    def has_life_at(self, where: Mapping[str, float]) -> bool:
        """Tell whether the life under some conditions has an estimate. That of a group with no failure has none."""
        return has_life_at(self.estimates, where)

    def check_life_at(self, where: Mapping[str, float], purpose: str) -> None:
        """Refuse conditions under which the life has no estimate."""
        if not self.has_life_at(where):
            raise DataError(f"There is no fitted distribution for {purpose} at these conditions. {self.warnings[0]}")

    def _check_life_at_each(self, where: Mapping[str, Array], purpose: str) -> None:
        """Refuse columns of conditions, if the life has no estimate under one of their rows."""
        if self.status != "interior":
            for row in set(zip(*where.values(), strict=True)):
                self.check_life_at(dict(zip(where, row, strict=True)), purpose)

    def check_has_likelihood(self, purpose: str) -> None:
        """Refuse something that rests on a likelihood, if the method has none. Spacings serve as one.

        Parameters
        ----------
        purpose : str
            What needs the likelihood, which the error names.

        Examples
        --------
        >>> lt.fit("exponential", [50, 100, 150], "mps").check_has_likelihood("A profile")
        """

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
    def has_only_a_bound(self) -> bool:
        """Whether nothing failed in the whole sample, and no prior makes up for that."""
        return not self.priors and not self.sample.failures

    @for_each_row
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
        """Tabulate the estimates, errors and intervals of the parameters, and of any times and quantiles.

        Parameters
        ----------
        at : float or list of float, optional
            Times at which to add the reliability and the hazard.
        quantiles : float or list of float, optional
            Shares failed at which to add the time, such as 0.1 for the B10 life.
        interval : {"profile", "calibrated", "wald", "log", "bootstrap_p", "bootstrap_t"}, optional
            The first two end at 0 or infinity where the data set no bound. The calibrated one keeps its level with few
            failures, and gives the Monte Carlo error of its ends in two more columns. A fit by rank regression or
            least distance has neither. Its default is "bootstrap_p", from up to 2,000 resamples with the seed 0.
        level : float, optional
            The confidence or credibility of the interval.
        given : dict, DataFrame, Duty or Fleet, optional
            One value for each variable of a `Regression`, such as ``{"celsius": 10}``. Where lots vary, the
            answers are for a unit of a new lot, unless this names one, as in ``{"lot": "A"}``. A table gives an
            answer for each of its rows, under its own index.
        side : {"both", "lower", "upper"}, optional
            With one bound, the other end is that of the range.
        resamples : int, optional
            By default 10,000 for a bootstrap and 2,000 for a calibrated interval. The table's `attrs` count them.
        seed : int, optional
            The same seed gives the same result.
        progress : bool, optional
            Whether to show progress. By default it shows in a terminal or a notebook, once the work proves long.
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
        fit, rest = self.in_lots(given)
        rows = all_targets(self.family, at, quantiles, rest, targets)
        table = fit.table(rows, interval, Confidence(level, side), resamples=resamples, seed=seed, progress=progress)
        notes = [note_on(self.family, given), note_on_rows(fit, self.sample, rows), *self._cautions()]
        return noted(table, [*table.attrs.get("notes", ()), *notes])

    def _cautions(self) -> list[str]:
        """Return what the family has to say about these estimates."""
        if self.status != "interior":
            return []
        return guide_of(self.family).cautions(self._values)

    @with_progress("Finding intervals")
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
        """Return the rows of `summary` for any targets."""
        targets = in_named_lot(self, targets)
        table = summary_table(self, targets, interval, confidence, resamples, seed, progress)
        widen_for_the_lot(self, table, targets, interval, confidence)
        return table

    def title(self) -> str:
        """Name the family and the method.

        Returns
        -------
        str
            A heading for the fit.

        Examples
        --------
        >>> lt.fit("exponential", [50, 100, 150]).title()
        'exponential by maximum likelihood'
        """
        if self.priors:
            return f"{self.family.name} by the posterior mode ({METHODS[self.method]})"
        return f"{self.family.name} by {TITLES[self.method]}"

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        lines = [*self.sample.heading(), f"{self.title()}: {self.status}, objective {self.objective:.4f}"]
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        if self.priors:
            table["prior"] = [
                f"{with_conditions(name)} ~ {prior}" if name in target_names(self.priors) else str(prior)
                for name, prior in self.priors.items()
            ]
        if self.has_few_failures:
            lines.append(self.advice())
        return lines, table, (*self.sample.warnings, *self.warnings)
