"""The criteria by which plans are ranked, as functions of the information in a family's own parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, parse_call, probability, shown
from lifetest.inference.fit import Fit, quiet_fit
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.quadrature import hazard_grid
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.regularity import share_that_can_fail
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Conditions, Times, derived
from lifetest.problems.targets.curves import log_cumulative_hazard
from lifetest.progress import with_progress
from lifetest.ranges import REAL
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array

KINDS = (
    "trace_information",
    "trace_covariance",
    "det_covariance",
    "var_log_quantile",
    "integrated_var_log_quantile",
)
PAPERS_QUANTILES = (0.3, 0.6, 0.9)

# If the other parameters multiply the variance of one by more than this, its information is only rounding.
_MOST_INFLATION = 1e13


@np.errstate(all="ignore")
def inverse(information: Array) -> Array:
    """Inverses of a stack of information matrices, whatever their parameters' units. NaN if singular."""
    size = np.sqrt(np.diagonal(information, axis1=-2, axis2=-1))
    scale = size[..., :, None] * size[..., None, :]
    correlation = np.nan_to_num(information / scale)
    can_be_inverted = (np.linalg.det(correlation) > 0)[..., None, None]
    inverted = np.linalg.inv(np.where(can_be_inverted, correlation, np.eye(size.shape[-1])))
    inflation = np.diagonal(inverted, axis1=-2, axis2=-1)
    has_digits = np.asarray(((inflation > 0) & (inflation < _MOST_INFLATION)).all(axis=-1))[..., None, None]
    return np.where(can_be_inverted & has_digits, inverted / scale, np.nan)


@dataclass(frozen=True)
class Criterion:
    """One criterion. The trace of the information should be large, and each of the others small."""

    kind: str
    p: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Criterion":
        """From text such as "det_covariance" or "var_log_quantile(0.1)"."""
        kind, numbers = parse_call("criterion", text, KINDS)
        if len(numbers) != (kind == "var_log_quantile"):
            raise DataError(
                f"Write the criterion {shown(text)} as "
                f"{kind}{'(0.1), with its probability' * (kind == 'var_log_quantile')}."
            )
        return cls(kind, *(probability("A quantile", p) for p in numbers))

    def __str__(self) -> str:
        return self.kind + (f"({self.p:g})" if self.p else "")

    @property
    def is_of_quantiles(self) -> bool:
        """Whether it concerns the life at one condition, and not the parameters."""
        return "quantile" in self.kind

    @property
    def sign(self) -> int:
        """1 if smaller is better, and −1 if larger is."""
        return -1 if self.kind == "trace_information" else 1

    @np.errstate(all="ignore")
    def weights(self, family: Family, params: Array, given: Conditions = ()) -> Array:
        """The W for which a trace or a variance criterion is tr(W·matrix). A quantile is at the `given` conditions.

        On the whole line the variance is that of the quantile itself. W is NaN if too few units ever fail to reach it.
        """
        if not self.is_of_quantiles:
            return np.eye(len(params))
        if self.p:
            hazard = -np.log1p([-self.p])
            weight = np.ones(1)
        else:
            hazard, weight = hazard_grid(0.2, high=45)
            weight = weight * np.exp(-hazard)
        lives = Lives.at(family, params, given)
        if (self.p or 1) > share_that_can_fail(lives):
            return np.full((len(params), len(params)), np.nan)
        links = family.time_range.link(lives(hazard))
        points = np.tile(params, (len(hazard), 1))
        slopes = log_cumulative_hazard(FamilyParameters.natural(family), points, links, 1, dict(given)).gradient
        by_params = np.nan_to_num(slopes[:, :-1] / slopes[:, -1:], posinf=0, neginf=0)
        return (by_params.T * weight) @ by_params

    def value(self, information: Array, weights: Array) -> Array:
        """The criterion of each of a stack of information matrices."""
        matrix = information if self.kind == "trace_information" else inverse(information)
        with np.errstate(all="ignore"):
            return np.linalg.det(matrix) if self.kind == "det_covariance" else (matrix * weights).sum(axis=(-2, -1))


def every_criterion(quantiles: Times) -> list[Criterion]:
    """The five criteria, with the variance of the log quantile once for each probability."""
    shares = [Criterion(KINDS[3], target.p) for target in derived(quantiles=quantiles)]  # type: ignore[attr-defined]
    return [*map(Criterion, KINDS[:3]), *shares, Criterion(KINDS[4])]


def notes_on(family: Family, values: Mapping[str, float]) -> list[str]:
    """Return what a reader must know of the values of some criteria, which are by their names."""
    of_quantiles = [name for name in values if "quantile" in name]
    unreached = [name for name in of_quantiles if np.isnan(values[name])]
    if unreached:
        return [f"Too few of the units ever fail for {listed(unreached)} to have a value."]
    if of_quantiles and family.time_range == REAL:
        return ["A value on the whole line has no log, so the variances are those of the quantiles themselves."]
    return []


def criteria(fit: Fit, quantiles: Times = PAPERS_QUANTILES) -> pd.Series:
    """The five criteria from a fit's observed information. A fit with no maximum has none.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    quantiles : float or list of float, optional
        The shares at which to give the variance of the log quantile.

    Returns
    -------
    Series
        By name. `trace_information` should be large, and each of the others small. On the whole line, the variances
        are of the quantiles themselves. One that is never reached has NaN, and ``attrs["notes"]`` says so.

    Examples
    --------
    >>> fit = lt.fit("weibull", lt.datasets.load("B1"))
    >>> print(lt.criteria(fit, 0.1)["var_log_quantile(0.1)"].round(2))
    0.4
    """
    if not isinstance(fit, Fit):
        raise DataError(f"Criteria need the result of lt.fit, not a {type(fit).__name__}.")
    fit.check_has_likelihood("A criterion of information")
    if fit.family.terms:
        raise DataError(
            f"The criteria are those of one distribution, and {fit.family.name} has one for each condition."
        )
    if fit.status != "interior":
        raise DataError(f"A fit with no maximum has no criteria. {fit.warnings[0]}")
    params = np.array(list(fit.params.values()))
    information = inverse(fit.covariance.to_numpy())
    if np.isnan(information).any():
        raise DataError(
            "This fit has no criteria: its maximum is so flat that the information is singular to rounding."
        )
    values = {str(c): float(c.value(information, c.weights(fit.family, params))) for c in every_criterion(quantiles)}
    series = pd.Series(values)
    series.attrs["notes"] = notes_on(fit.family, values)
    return series


@with_progress("Ranking")
def rank_samples(
    family: str | Family,
    samples: Iterable[Any] | Mapping[str, Any],
    by: str = "det_covariance",
    *,
    method: str = "mle",
    quantiles: Times = PAPERS_QUANTILES,
) -> pd.DataFrame:
    """The criteria of several samples, the best first.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    samples : list or dict of Sample
        A dict's keys name the rows.
    by : str, optional
        The criterion that orders them.
    method : {"mle", "mps"}, optional
        How each is fitted.
    quantiles : float or list of float, optional
        The shares at which to give the variance of the log quantile.

    Returns
    -------
    DataFrame
        A row for each sample. `best_in` lists the criteria that it wins. One with no maximum has no criteria, and a
        `note` that says why.

    Examples
    --------
    >>> lt.rank_samples("weibull", [lt.datasets.load(name) for name in ("B1", "B2", "B3")]).index.tolist()
    ['B1', 'B2', 'B3']
    """
    if not isinstance(samples, Iterable):
        raise DataError(f"Give the samples as a list or a dict, not a {type(samples).__name__}.")
    chosen = Criterion.parse(by)
    wanted = every_criterion([c.p for c in [*every_criterion(quantiles), chosen] if c.p])
    named = (
        samples.items()
        if isinstance(samples, Mapping)
        else [(s.label or i, s) for i, s in enumerate(map(as_sample, samples), 1)]
    )
    rows = []
    for _, sample in named:
        fit = quiet_fit(family, sample, method)
        try:
            values = criteria(fit, [c.p for c in wanted if c.p])
            rows.append({"status": fit.status, **values, "note": " ".join(values.attrs["notes"])})
        except DataError as error:
            rows.append({"status": fit.status, "note": str(error)})
    table = pd.DataFrame(
        rows,
        pd.Index([name for name, _ in named], name="sample"),
        ["status", *map(str, wanted), "best_in", "note"],
    )
    wins = {str(c): (c.sign * table[str(c)] == (c.sign * table[str(c)]).min()).to_numpy() for c in wanted}
    table["best_in"] = [", ".join(name for name, won in wins.items() if won[i]) for i in range(len(table))]
    return table.sort_values(str(chosen), ascending=chosen.sign > 0, kind="stable")
