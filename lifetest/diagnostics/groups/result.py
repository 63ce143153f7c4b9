"""The result of a comparison of groups."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.canvas import Axes, entry, legend
from lifetest.diagnostics.plots.overlay import colours_for
from lifetest.diagnostics.plots.probabilities import probability
from lifetest.diagnostics.views import levels_of
from lifetest.errors import listed
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.display import figure, table_html
from lifetest.problems.targets import LifeTarget, Reliability

# The opening sentence names at most this many pairs.
_MOST_PAIRS = 3
_POINTS_OF_A_BOUND = 12


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison:
    """The result of `compare_groups`.

    Attributes
    ----------
    by : str
        The column that names the groups.
    table : DataFrame
        Each group's own estimates and profile intervals, by group and row. A group that has no fit of its own takes
        the shape of `shared`.
    tests : DataFrame
        The `statistic`, `df` and `p_value` of `same_life`, `common_shape`, `same_life_given_shape` and `log_rank`.
    ratios : DataFrame
        The ratio of life in each pair, under one shape. The intervals hold together.
    fits : dict
        The `Fit` of each group that has one.
    shared : Fit
        The regression in which the groups differ only in their scale of time.
    confidence : Confidence
        The level and the side of the intervals.
    resamples, seed : int or None
        Those of the p-values, if the test was run again.
    notes : tuple of str
        What to bear in mind.

    Examples
    --------
    >>> sample = lt.Sample([31, 45, 60, 95, 150, 230], covariates={"maker": list("AAABBB")})
    >>> lt.compare_groups("weibull", sample, by="maker").tests["df"].tolist()
    [2.0, 1.0, 1.0, 1.0]
    """

    by: str
    table: pd.DataFrame
    tests: pd.DataFrame
    ratios: pd.DataFrame
    fits: dict[str, Fit]
    shared: Fit
    confidence: Confidence
    resamples: int | None
    seed: int | None
    notes: tuple[str, ...]

    @property
    def answer(self) -> str:
        """Whether the groups differ, in a sentence.

        Examples
        --------
        >>> sample = lt.Sample([31, 45, 60, 35, 50, 55], covariates={"maker": list("AAABBB")})
        >>> lt.compare_groups("weibull", sample, by="maker").answer[:43]
        'The data do not show that life differs with'
        """
        p_value = self.tests.loc["same_life", "p_value"]
        if np.isnan(p_value):
            return f"The data give no fit by which to tell whether life differs with {self.by}."
        if p_value >= 1 - self.confidence.level:
            return f"The data do not show that life differs with {self.by} (p = {p_value:.2g})."
        opening = f"Life differs with {self.by} (p = {p_value:.2g})"
        if self.tests.loc["common_shape", "p_value"] < 1 - self.confidence.level:
            return f"{opening}, and so does the shape."
        clear = self.ratios[(self.ratios["lower"] > 1) | (self.ratios["upper"] < 1)]
        if not 0 < len(clear) <= _MOST_PAIRS:
            return f"{opening}, and {len(clear) or 'none'} of the {len(self.ratios)} pairs can be told apart."
        return f"{opening}: {listed([_in_words(pair, row) for pair, row in clear.iterrows()])}."

    def sections(self) -> dict[str, pd.DataFrame]:
        """Return the three tables under their headings, as they are printed.

        Returns
        -------
        dict
            A DataFrame for each heading.

        Examples
        --------
        >>> sample = lt.Sample([31, 45, 60, 95, 150, 230], covariates={"maker": list("AAABBB")})
        >>> len(lt.compare_groups("weibull", sample, by="maker").sections())
        3
        """
        law = "the chi-square law" if self.resamples is None else f"{self.resamples:,} resamples, seed {self.seed}"
        rows = [f"{group}: {row}" for group, row in self.table.index]
        together = f"{100 * self.confidence.level:g}% intervals that hold together"
        return {
            f"Each group's own fit, with {self.confidence.describe('profile')}s": self.table.set_axis(rows),
            f"Tests, with p-values from {law}": self.tests,
            f"Ratios of life under one shape, with {together}": self.ratios,
        }

    def __repr__(self) -> str:
        tables = [f"\n{title}\n{table.map(figure).to_string()}" for title, table in self.sections().items()]
        return "\n".join([self.answer, self.shared.sample.describe(), *tables, *self.notes])

    def _repr_html_(self) -> str:
        tables = "".join(f"<p>{escape(title)}</p>{table_html(table)}" for title, table in self.sections().items())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><p><strong>{escape(self.answer)}</strong></p>{tables}{notes}</div>"

    def plot(self, ax: Axes | None = None, *, band: bool = False) -> Axes:
        """Draw every group on one probability plot. A group with no fit of its own has its bound.

        Parameters
        ----------
        ax : Axes, optional
        band : bool, optional
            Whether to draw each line's pointwise band.

        Returns
        -------
        Axes

        Examples
        --------
        >>> sample = lt.Sample([31, 45, 60, 95, 150, 230], covariates={"maker": list("AAABBB")})
        >>> lt.compare_groups("weibull", sample, by="maker").plot().get_ylabel()
        'failed, on Weibull paper'
        """
        if not self.fits:
            return probability(self.shared, ax, level=self.confidence.level, band=band)
        colours = colours_for(ax, None, len(self.fits))
        ax = probability(self.fits, ax, level=self.confidence.level, color=colours, band=band)
        first, last = ax.get_xlim()
        times = np.geomspace(first, last, _POINTS_OF_A_BOUND)
        bound = Confidence(self.confidence.level, "lower")
        for name, level in zip(self.table.index.unique(0), levels_of(self.shared), strict=True):
            if name not in self.fits:
                targets: list[LifeTarget] = [Reliability("", time, given=level.conditions) for time in times]
                failed = 1 - self.shared.table(targets, "profile", bound)["lower"].to_numpy()
                label = entry(f"{name}: at most, at {100 * bound.level:g}%")
                ax.plot(times, failed, "--", lw=1, color=colours_for(ax, None, 1)[0], label=label)
        return legend(ax, beside=True)


def _in_words(pair: str, row: pd.Series) -> str:
    """Say what the ratio of a pair is. With no failure on one side it has only a bound."""
    if np.isfinite(row["estimate"]) and row["estimate"] > 0:
        return f"the ratio {pair} is {row['estimate']:.3g}"
    if row["lower"] > 1:
        return f"the ratio {pair} is at least {row['lower']:.3g}"
    return f"the ratio {pair} is at most {row['upper']:.3g}"
