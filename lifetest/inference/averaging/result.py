"""An average of posteriors, and its summaries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, collecting
from lifetest.files import PathLike
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.bayes.rivals import naming, under
from lifetest.inference.bayes.summary import Drawn, summarise
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.curves import Curves
from lifetest.inference.results.display import Displayed, noted
from lifetest.inference.results.reach import note_on
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, narrowed, values_in
from lifetest.problems.targets import LifeTarget, Targets, Times, all_targets
from lifetest.problems.targets.rows import own_rows
from lifetest.progress import with_progress
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

# An average has at least this many draws, so that they follow its weights closely.
_FEWEST_DRAWS = 4000
# The rows of a summary for which none are named.
_USUAL_QUANTILES = (0.1, 0.5)

_METHODS = {"stacking": "by stacking", "evidence": "by the evidence", "given": "as given"}


class _Member(NamedTuple):
    """A posterior, with the places among its draws of those that it gives to the average."""

    name: str
    posterior: Posterior
    places: Array


@dataclass(frozen=True, eq=False, repr=False)
class Average(Displayed, Curves):
    """The result of `average`. Each posterior gives it a share of its draws, which is that posterior's weight.

    Attributes
    ----------
    family : Family
        One that holds all the families, with a last parameter that says which of them a draw is of.
    sample : Sample
        The data.
    posteriors : dict
        Each posterior, by name.
    weights : Series
        The weight of each, by name.
    method : str
        Where the weights came from: "stacking", "evidence" or "given".
    warnings : tuple of str
        What the weighing warned of.

    Examples
    --------
    >>> times = [12, 35, 58, 81, 95, 140]
    >>> posteriors = [lt.posterior(name, times, sampler="metropolis", seed=1) for name in ("weibull", "lognormal")]
    >>> list(lt.average(posteriors).posteriors)
    ['weibull', 'lognormal']
    """

    family: Family
    sample: Sample
    posteriors: dict[str, Posterior]
    weights: pd.Series
    method: str
    warnings: tuple[str, ...]

    @cached_property
    def _choices(self) -> Array:
        """The number of the posterior that each draw is from. They ascend, so even thinning keeps the weights."""
        size = max(_FEWEST_DRAWS, *(len(posterior.params) for posterior in self.posteriors.values()))
        return np.searchsorted(self.weights.cumsum(), (np.arange(size) + 0.5) / size)

    @cached_property
    def _members(self) -> list[_Member]:
        """The posteriors that weigh enough to give a draw."""
        counts = np.bincount(self._choices, minlength=len(self.posteriors))
        return [
            _Member(name, posterior, np.arange(count) * len(posterior.params) // count)
            for (name, posterior), count in zip(self.posteriors.items(), counts, strict=True)
            if count
        ]

    @cached_property
    def params(self) -> Array:
        """All draws in rows, with the parameters of `family` in the columns. Those of unchosen families are fillers."""
        size = len(self._choices)
        tables = {name: np.tile(posterior.central(), (size, 1)) for name, posterior in self.posteriors.items()}
        for name, posterior, places in self._members:
            is_chosen = self._choices == list(self.posteriors).index(name)
            tables[name][is_chosen] = posterior.params[places]
        return np.column_stack([*tables.values(), self._choices])

    @property
    def basis(self) -> str:
        """What stands for the data in the posteriors."""
        return " and ".join(dict.fromkeys(posterior.basis for posterior in self.posteriors.values()))

    def distributions(self, purpose: str) -> tuple[Family, Array]:
        """Return the family and all its draws, whatever the purpose."""
        return self.family, self.params

    def central(self) -> Array:
        """Return one row of parameters that stands for them all, which is that of the heaviest posterior."""
        centres = [posterior.central() for posterior in self.posteriors.values()]
        return np.concatenate([*centres, [self.weights.argmax()]])

    def moved_by_priors(self, targets: list[LifeTarget], rough: Mapping[LifeTarget, float] | None = None) -> list[str]:
        """Say which targets each posterior's priors move. A `rough` median is the average's, and so is passed over."""
        return [
            under(name, text) for name, posterior, _ in self._members for text in posterior.moved_by_priors(targets)
        ]

    @for_each_row
    def summary(
        self,
        at: Times = None,
        quantiles: Times = None,
        loss: str = "squared_error",
        interval: str = "hpd",
        level: float = 0.95,
        *,
        given: Given = None,
        side: str = "both",
        detail: bool = False,
        targets: Targets = None,
    ) -> pd.DataFrame:
        """Bayes estimates and credible intervals that carry the doubt about the family.

        Parameters
        ----------
        at, quantiles, loss, interval, level, given, side, detail : optional
            As in `Posterior.summary`. With no times, shares or targets, the rows are the B10 life and the median.
        targets : list of str or dict, optional
            Further rows, such as ``{"cv": "sd()/mean()"}``. One may name a parameter only if every family has it.

        Returns
        -------
        DataFrame
            The columns of `Posterior.summary`, where `r_hat` is the largest among the posteriors. Parameters have no
            rows, since each family has its own.

        Examples
        --------
        >>> times = [12, 35, 58, 81, 95, 140]
        >>> posteriors = [lt.posterior(name, times, sampler="metropolis", seed=1) for name in ("weibull", "lognormal")]
        >>> lt.average(posteriors).summary(at=50, quantiles=0.1).index.tolist()
        ['reliability(50)', 'hazard(50)', 'quantile(0.1)']
        """
        if given is not None:
            given = values_in(self.family, given)
        rows = {name: _rows(each.family, at, quantiles, given, targets) for name, each in self.posteriors.items()}
        table = self._table(rows, interval, Confidence(level, side), loss, detail)
        return noted(table, [note_on(self.family, given)])

    @with_progress("Summarising")
    def table(
        self,
        targets: list[LifeTarget],
        interval: str,
        confidence: Confidence,
        *,
        loss: str = "squared_error",
        detail: bool = False,
    ) -> pd.DataFrame:
        """Return the rows of `summary` for any targets that name no parameter."""
        return self._table(dict.fromkeys(self.posteriors, targets), interval, confidence, loss, detail)

    def _table(
        self, rows: Mapping[str, list[LifeTarget]], interval: str, confidence: Confidence, loss: str, detail: bool
    ) -> pd.DataFrame:
        """Summarise some rows, for which each posterior has targets of its own."""
        tables = []
        for name, posterior, _ in self._members:
            with naming(name):
                tables.append(posterior.table(rows[name], interval, confidence, loss=loss))
        of_members = zip(*(rows[member.name] for member in self._members), strict=True)
        with collecting():  # each posterior has given its own doubts about these draws
            table = summarise(list(map(self._pooled, of_members)), None, Loss.parse(loss), interval, confidence, detail)

        # An estimate or an interval that one posterior lacks, the average lacks too.
        for own in tables:
            table[own.columns] = table[own.columns].mask(own.isna())
        return table.assign(ess=self._effective_size(tables), r_hat=np.max([own["r_hat"] for own in tables], axis=0))

    def _pooled(self, targets: tuple[LifeTarget, ...]) -> Drawn:
        """Return the draws of one row, from its target in each member, as a single chain."""
        pairs = zip(self._members, targets, strict=True)
        draws = [member.posterior.draws_of(target).ravel()[member.places] for member, target in pairs]
        widest = min(targets, key=lambda target: (target.range.low, -target.range.high))
        return Drawn(widest, np.concatenate(draws)[None])

    def _effective_size(self, tables: list[pd.DataFrame]) -> Array:
        """Return each row's effective draws, from the variance of a weighted sum of the members' means."""
        counts = np.array([[len(member.places)] for member in self._members])
        sizes = np.minimum([table["ess"] for table in tables], counts)
        return np.asarray(counts.sum() ** 2 / (counts**2 / sizes).sum(axis=0))

    def save(self, path: PathLike) -> None:
        """Refuse to save, since a file holds the draws of one family."""
        raise DataError(
            "A file holds one posterior, so an average cannot be saved. Save each of its posteriors. Once they are "
            "loaded, lt.average gives the same average again."
        )

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        title = f"Average of {len(self.posteriors)} posteriors, weighted {_METHODS[self.method]}"
        inherited = [under(name, text) for name, posterior, _ in self._members for text in posterior.warnings]
        return [*self.sample.heading(), title], self.weights.rename_axis(None).to_frame(), [*self.warnings, *inherited]


def _rows(family: Family, at: Times, quantiles: Times, given: Given, targets: Targets) -> list[LifeTarget]:
    """Return the rows of a summary as targets of one family, which takes only its own variables."""
    if given is not None:
        given = narrowed(family, given)
    rows = all_targets(family, at, quantiles, given)[len(family.parameters) :]
    try:
        rows += own_rows(family, targets, given, rows)
    except DataError as error:
        raise DataError(f"An average needs each target of every family. {under(family.name, str(error))}") from None
    return rows or _rows(family, None, _USUAL_QUANTILES, given, None)
