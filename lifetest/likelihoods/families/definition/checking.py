"""Whether a formula is a distribution: under any parameters at all, and under those that a user or a fit gives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetest.errors import DataError, listed, spelt
from lifetest.likelihoods.families.definition import line, structure
from lifetest.likelihoods.families.definition.bounds import from_trial
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.definition.typed import Typed
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class FormulaCheck:
    """The checks of one family's formula. `typed` is its text, if it has one, and `support` is the stated one."""

    name: str
    bounds: Mapping[str, Range]
    log_survival: structure.Numeric
    typed: Typed | None
    support: Support | None

    @property
    def is_survival(self) -> bool:
        """Whether the formula is a distribution under any of the trial parameters."""
        return not all(self._trial_flaws)

    @property
    def is_always_valid(self) -> bool:
        """Whether the formula is a distribution under all of the trial parameters."""
        return not any(self._trial_flaws)

    def require_survival(self) -> None:
        """Refuse a formula that is a distribution under none of the trial parameters."""
        if self.is_survival:
            return
        advice = self.typed.advice(list(self.bounds.values()), self.support) if self.typed else ""
        raise DataError(f"{self._rule} It {self._trial_flaws[0]}.{advice}")

    def objection(self, params: Iterable[float], until: float) -> str:
        """Say why the formula is no distribution under these parameters up to a time, or return "" if it is one."""
        if self.is_always_valid:
            return ""
        params = list(params)
        flaw = self._flaw(params, abs(until) * np.geomspace(1e-24, 1, 2000))
        if not flaw:
            return ""
        values = listed(f"{name} = {value:.6g}" for name, value in zip(self.bounds, params, strict=True))
        example = spelt('bounds={"p": (0, 1)}', "--bounds p=0,1")
        return f"{self._rule} With {values} it {flaw}. State the range of each parameter, as in {example}."

    @cached_property
    def _trial_flaws(self) -> list[str]:
        """What is wrong under each set of trial parameters. It is "" where nothing is."""
        ranges = list(self.bounds.values())
        trials = structure.trials([limits == REAL for limits in ranges])
        return [self._flaw(list(map(from_trial, trial, ranges)), structure.WIDE_TIMES) for trial in trials.T]

    def _flaw(self, params: Sequence[float], times: Array) -> str:
        if self.support == REAL:
            return line.flaw(self.log_survival, params, self._kind)
        flaw = structure.flaw(self.log_survival, params, times, self._kind)
        if flaw or not self.typed:
            return flaw
        return self.typed.overshoot(params, times)

    @property
    def _kind(self) -> str:
        """The function that the user gave."""
        return self.typed.kind if self.typed else "log_survival"

    @property
    def _rule(self) -> str:
        return f"The {self._kind} of {self.name} must {structure.WORDINGS[self._kind].rule}."
