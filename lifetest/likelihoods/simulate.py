"""Drawing a life test."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, generator, number
from lifetest.likelihoods import families
from lifetest.likelihoods.binding import bind, measure
from lifetest.likelihoods.causes import log_cause_share
from lifetest.likelihoods.families.built.drawn_lots import in_new_lots
from lifetest.likelihoods.families.family import Family, Params
from lifetest.samples.columns import covariates_table
from lifetest.samples.designs import Complete, Design, as_design
from lifetest.samples.levels import Levels, height
from lifetest.samples.plans import Plan
from lifetest.samples.reading.steps import read_steps
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows
from lifetest.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Lives:
    """The lives of a family under some parameters. Called with cumulative hazards it gives times, as a design needs.

    `conditions` have a value for each level of a design, or else for each row, or one for all. A share `masked` of the
    failures have no recorded cause.
    """

    family: Family
    params: Sequence[Any] | Array
    conditions: Mapping[str, Array] = field(default_factory=dict)
    masked: float = 0.0

    @classmethod
    def like(cls, rows: Rows, family: Family, params: Sequence[Any] | Array) -> "Lives":
        """Return lives under the conditions of one sample's rows, and masked as often as its failures are."""
        conditions = _conditions_of(rows)
        if SOURCE in rows.conditions:
            first = np.unique(rows.conditions[SOURCE], return_index=True)[1]
            conditions = {name: x if len(x) == 1 else x[first] for name, x in conditions.items()}
        masked = _masked_share(rows) if family.causes else 0.0
        return cls(family, params, conditions, masked)

    @classmethod
    def at(cls, family: Family, params: Sequence[Any] | Array, given: Iterable[tuple[str, float]]) -> "Lives":
        """Return lives under one condition, which is given as a target holds it."""
        return cls(family, params, {name: np.array(value) for name, value in given})

    def __call__(self, hazard: Array) -> Array:
        return self.family.lifetime(hazard, *self.params, **self.conditions)

    def log_survival(self, time: Array) -> Array:
        """Return log S, under the same conditions."""
        return self.family.evaluate("log_survival", time, *self.params, **self.conditions)

    def take(self, sources: Any) -> "Lives":
        """Return the lives of some levels or rows."""
        chosen = {name: x if len(x) == 1 else np.atleast_1d(x[sources]) for name, x in self.conditions.items()}
        return replace(self, conditions=chosen)

    def observed(self, rows: Rows, rng: np.random.Generator) -> Rows:
        """Return the rows that a design made of these lives, with their conditions and the causes of their failures."""
        rows = rows.from_origin(self.family.time_range.low)
        if np.isinf(rows.time).any():
            rows = _ended(rows)
        if not self.conditions and not self.family.causes:
            return rows
        lives = self.take(rows.conditions[SOURCE][0].astype(int)) if SOURCE in rows.conditions else self
        conditions = {name: values[None] for name, values in lives.conditions.items()}
        rows = replace(rows, conditions={**rows.conditions, **conditions})
        return lives._with_causes(rows, rng) if self.family.causes else rows

    @np.errstate(all="ignore")
    def chances(self, rows: Rows) -> Array:
        """Return the chance that a failure in each row is recorded with no cause, and then with each."""
        failures = replace(rows, right=0 * rows.right, left=rows.left * (rows.failed == 0))
        low, high = failures.bounds()
        shares = [self._log_share(code, low, high) for code in range(1, len(self.family.causes) + 1)]
        chances = np.nan_to_num(np.exp(np.stack(shares, axis=-1)), nan=1.0) + 1e-300
        chances *= (1 - self.masked) / chances.sum(axis=-1, keepdims=True)
        return np.concatenate([np.full((*rows.shape, 1), self.masked), chances], axis=-1)

    def _log_share(self, code: int, low: Array, high: Array) -> Array:
        """Return the log of one cause's share of the failures between two times, which may be equal."""
        formula = partial(self._formula, code)
        exact = formula("log_hazard", high, of_cause=True) - formula("log_hazard", high, of_cause=False)
        is_exact = low == high
        if is_exact.all():
            return exact
        return np.where(is_exact, exact, log_cause_share(formula, low, high, np.logaddexp))

    def _formula(self, code: int, name: str, time: Array, *, of_cause: bool) -> Array:
        cause = {CAUSE: code if of_cause else 0}
        return self.family.evaluate(name, time, *self.params, **self.conditions, **cause)

    def _with_causes(self, rows: Rows, rng: np.random.Generator) -> Rows:
        """Draw the cause of each failure."""
        weight = np.where(rows.weight > 0, rows.weight, 1)
        failures = np.rint(rows.full(rows.failure_times()[1] / weight)).astype(int)
        counts = rng.multinomial(failures, self.chances(rows))
        if failures.max() <= 1:
            return replace(rows, conditions={**rows.conditions, CAUSE: 1.0 * counts.argmax(axis=-1)})
        return _split_by_cause(rows, counts / np.maximum(failures, 1)[..., None])


def _conditions_of(rows: Rows) -> dict[str, Array]:
    """Return the conditions that decide the lives of one sample's rows."""
    return {name: values[0] for name, values in rows.conditions.items() if name not in (CAUSE, SOURCE)}


def _masked_share(rows: Rows) -> float:
    """Return the share of the failures that have no recorded cause."""
    failures = rows.full(rows.failure_times()[1])
    masked = failures * (rows.conditions[CAUSE] == 0)
    return masked.sum() / max(failures.sum(), 1)


def _split_by_cause(rows: Rows, shares: Array) -> Rows:
    """Turn each row into one for each cause, with that cause's share of its failures. Survivors stay with the first."""
    parts = []
    for code, share in enumerate(np.moveaxis(shares, -1, 0)):
        failures = {name: getattr(rows, name) * share for name in ("failed", "left", "within")}
        conditions = {**rows.conditions, CAUSE: np.full((1, 1), float(code))}
        parts.append(replace(rows, **failures, right=rows.right * (code == 0), conditions=conditions))
    return Rows.joined(parts)


def _ended(rows: Rows) -> Rows:
    """Return rows in which a test that waits for a unit that never fails ends at the last failure before it."""
    never = rows.full(np.isinf(rows.time))
    last = np.where(never, 0, rows.time).max(axis=1, keepdims=True)
    time = np.where(never, np.where(last > 0, last, last.max()), rows.time)
    right = rows.right + rows.failed * never
    return replace(rows, time=time, failed=rows.failed * ~never, left=rows.left * ~never, right=right)


def draw(
    family: Family, params: tuple[float, ...] | Array, design: Design, size: int, rng: np.random.Generator
) -> Array:
    """Draw the times of `size` tests, one in each row."""
    return design.draw(Lives(family, params), size, rng)


def run(
    family: Family,
    params: tuple[float, ...] | Array,
    design: Design,
    size: int,
    rng: np.random.Generator,
    conditions: Mapping[str, Array] | None = None,
    masked: float = 0.0,
) -> Rows:
    """Draw all that `size` tests record, as a batch of rows. `conditions` and `masked` are those of `Lives`."""
    lives = Lives(in_new_lots(family, size, rng), params, conditions or {}, masked)
    return lives.observed(design.run(lives, size, rng), rng)


def rerun(family: Family, params: Array, design: Design, rows: Rows, size: int, rng: np.random.Generator) -> Rows:
    """Draw the bootstrap's `size` resamples of a sample with these `rows`. A parameter may be a column, for each."""
    lives = Lives.like(rows, family, params)
    new = design.resamples(rows, lives, size, rng)
    # Units that are drawn from the sample keep their own conditions and causes.
    return new if new.conditions.keys() - {SOURCE} else lives.observed(new, rng)


@np.errstate(all="ignore")
def truncated_lives(family: Family, params: Sequence[Array], rows: Rows, exponentials: Array) -> Array:
    """Draw a life for each row of one sample, given that it ends between the row's entry and its right truncation."""
    entry = rows.entry[0]
    cutoff = rows.cutoff[0]
    lives = Lives(family, params, _conditions_of(rows))
    spent = np.where(entry != 0, -lives.log_survival(entry), 0)
    if cutoff.any():
        seen = -np.expm1(lives.log_survival(cutoff) + spent)
        exponentials = np.where(cutoff != 0, -np.log1p(seen * np.expm1(-exponentials)), exponentials)
    return lives(spent + exponentials)


def arrange(
    family: Family, params: Any, covariates: Any, steps: pd.DataFrame | None
) -> tuple[Family, pd.DataFrame, dict[str, Array]]:
    """Return the family, the table of covariates and the rows' conditions, for a test that has not been run."""
    table = covariates_table({} if covariates is None else covariates, height(covariates))
    if not family.formulas and not family.takes_causes:
        return family, table, {}
    causes = _causes_in(family, params, table, steps)
    family, conditions = bind(family, table, steps, dict.fromkeys(causes, np.inf))
    return family, table, conditions


def measure_levels(family: Family, conditions: Mapping[str, Array]) -> None:
    """Note the scales of a family's terms in a test that has not been run, and refuse any that it cannot tell apart."""
    ones = np.ones((1, max(map(len, conditions.values()), default=1)))
    units = Rows(ones, failed=ones, conditions={name: values[None] for name, values in conditions.items()})
    measure(family, units, by_failures=False)


def _causes_in(family: Family, params: Params, covariates: pd.DataFrame, steps: pd.DataFrame | None) -> Sequence[str]:
    """Return a family's causes, or if it has none yet those that the names of its parameters give."""
    if family.causes or not family.takes_causes or not isinstance(params, Mapping):
        return family.causes
    # Under one cause with an impossible label, the name of a parameter shows where any label would stand.
    marker = "\0"
    marked, _ = bind(family, covariates, steps, {marker: np.inf})
    names = [name for name in marked.parameters if marker in name]
    before, _, after = names[0].partition(marker) if names else ("", "", marker)
    alike = [name for name in map(str, params) if name.startswith(before) and name.endswith(after)]
    causes = [name[len(before) : -len(after)] for name in alike]
    if not causes:
        raise DataError(
            f"Name each parameter of {family.name} with its cause, as in {before}seal{after.strip(marker)}."
        )
    return causes


def simulate(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    seed: int | np.random.Generator | None = None,
    *,
    covariates: Any = None,
    steps: Any = None,
    masked: float = 0.0,
) -> Sample:
    """Run one life test of a family under a design. The same seed gives the same sample.

    Parameters
    ----------
    family : str or Family
    params : dict
        The true value of each parameter. For a stated distribution it is empty.
    design : Design, or a plan of removals
    seed : int, optional
    covariates : dict or DataFrame, optional
        For a `Regression`, a row for each level, at each of which the design is run. With `Complete(n)`, n rows are
        those of its units. A column of lots gives each lot a new effect.
    steps : dict, DataFrame or path, optional
        Step stress, as in `read`.
    masked : float, optional
        For `Competing`, the chance that the cause of a failure is not recorded.

    Returns
    -------
    Sample

    Examples
    --------
    >>> life, truth = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e6, "log(kv)": -3}
    >>> lt.simulate(life, truth, lt.TypeII(10, 6), seed=1, covariates={"kv": [20, 30, 40]}).failures
    18
    """
    steps = None if steps is None else read_steps(steps)
    rng = generator(seed)
    design = as_design(design)
    if isinstance(design, Levels):
        if covariates is not None:
            raise DataError(
                "The levels of this design have their own covariates. Leave out covariates, or make a Levels with a "
                "design for each combination, such as each stress and lot."
            )
        covariates = design.covariates
    family, table, conditions = arrange(families.get(family), params, covariates, steps)
    if len(table) > 1 and not isinstance(design, Levels) and design != Complete(len(table)):
        design = Levels(design, table)
    values = family.values(params)
    if masked:
        masked = number("masked", masked, above=0, below=1)
    lives = Lives(in_new_lots(family, 1, rng), values, conditions, masked)
    times, design = design.record(lives, rng)
    _check_times(times, family, params, design)
    cause = _causes_of(times, lives, design, rng) if family.causes else None
    return Sample(times, design, cause=cause, covariates=_sample_covariates(design, table), steps=steps)


def _check_times(times: Array, family: Family, params: Params, design: Design) -> None:
    """Refuse a simulated test of which no sample can be made."""
    if not len(times):
        raise DataError(f"No unit failed in this simulated test ({design.describe()}). Use more units or a later stop.")
    if not np.isfinite(times).all():
        raise DataError(
            f"The {family.name} lifetimes under {dict(params)} are too long for floating point, or never end. "
            "Use a design that stops at a set time."
        )


def _causes_of(times: Array, lives: Lives, design: Design, rng: np.random.Generator) -> Array:
    """Draw the label of the cause at each recorded time. It is "" where there is none."""
    rows = lives.observed(design.rows(times[None]), rng)
    codes = rows.conditions[CAUSE][0, : len(times)].astype(int)
    return np.array(["", *lives.family.causes], dtype=object)[codes]


def _sample_covariates(design: Design, table: pd.DataFrame) -> Any:
    """Return the covariates as `Sample` takes them. Levels hold their own, and a single row holds for every unit."""
    if isinstance(design, Levels):
        return None
    return table.iloc[0].to_dict() if len(table) == 1 else table
