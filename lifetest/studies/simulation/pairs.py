"""A study's `[stress_strength]` table, with which each replicate has a sample of strengths and one of stresses."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.errors import DataError, choose, listed, shown
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.paired import ROLES, Paired
from lifetest.likelihoods.interference import System
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, derived, each_of, own_rows, parameter_targets, texts_by_name
from lifetest.problems.targets.own.tree import calls_on_the_life, parse
from lifetest.ranges import SHARE, Range
from lifetest.samples.designs import Design
from lifetest.samples.levels import Levels
from lifetest.samples.rows import STRESS, Array
from lifetest.studies.simulation.grid import expand

KEY = "stress_strength"
CONDITIONS = {STRESS: np.array([0.0, 1.0])}


@dataclass(frozen=True)
class Withstanding(LifeTarget):
    """The chance that a `system` of a pair's strengths withstands its stress. Its link is the logit."""

    system: System
    pair: Paired

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        def log_odds(around: Array) -> Array:
            strength, stress = self.pair.sides(parameters.values_around(around))
            return self.system.log_odds(*strength, *stress)

        return by_differences(log_odds, points, parameters.difference_steps(points), order)

    @property
    def range(self) -> Range:
        return SHARE


def family_of(table: Mapping[str, Any], read: Callable[[Mapping[str, Any]], Family]) -> Paired:
    """The pair of a study, whose own family is the strength. `read` gives the family of a table."""
    settings = table[KEY]
    if not isinstance(settings, Mapping):
        raise DataError(f"{KEY} must be a table, such as [{KEY}] with s = 2 and k = 4, not {shown(settings)}.")
    for key in settings:
        choose(f"key of {KEY}", key, ("stress", "shared", "s", "k"))
    idle = [key for key in ("covariates", "steps", "given", "masked") if table[key] is not None]
    if idle:
        raise DataError(f"A study of stress and strength has no conditions or causes. Leave out {listed(idle)}.")
    strength = read(table)
    stress = read({"family": settings["stress"]}) if "stress" in settings else strength
    return Paired(strength, stress, each_of(settings.get("shared")))


def designs_of(entry: Any) -> Iterator[tuple[str, Design]]:
    """The designs of one table, which serves both samples unless it has a table `stress` within it."""
    has_own = isinstance(entry, Mapping) and "stress" in entry
    for label, design in expand({key: x for key, x in entry.items() if key != "stress"} if has_own else entry):
        for name, other in expand(entry["stress"]) if has_own else [("", design)]:
            yield label + f"; stress {name}" * has_own, Levels([design, other], {"sample": list(ROLES)})


def targets_of(pair: Paired, table: Mapping[str, Any]) -> list[LifeTarget]:
    """The parameters, each system, what `at` and `quantiles` ask of each side, and the user's own targets."""
    needed, sizes = (each_of(table[KEY].get(key, 1)) for key in ("s", "k"))
    if not needed or not sizes or len({len(needed), len(sizes)} - {1}) > 1:
        raise DataError("s and k must each be one number, or a list with a number for each system.")
    count = max(len(needed), len(sizes))
    systems = dict.fromkeys(map(System, (needed * count)[:count], (sizes * count)[:count]))
    sides = [
        replace(target, name=f"{role}.{target.name}")
        for code, role in enumerate(ROLES)
        for target in derived(table["at"], table["quantiles"], ((STRESS, code),), pair.time_range)
    ]
    rows = [*parameter_targets(pair), *(Withstanding(str(system), system, pair) for system in systems), *sides]
    for text in texts_by_name(table["targets"]).values():
        if calls_on_the_life(parse(text, pair.parameters, pair.time_range)):
            raise DataError(f"The target {shown(text)} could be of the stress or the strength. Use only parameters.")
    return rows + own_rows(pair, table["targets"], None, rows)
