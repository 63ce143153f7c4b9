"""From --given, --against and --steps to a family's conditions."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from lifetest.cli.splitting import by_term
from lifetest.cli.values import number_or_text
from lifetest.errors import DataError, choose, listed
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import (
    columns_of,
    matching,
    split_lots,
    values_in,
    variables_of,
)
from lifetest.samples.reading.steps import read_steps


def steps_of(options: Namespace, families: Iterable[Family]) -> pd.DataFrame | None:
    """The table of --steps, which some formula must use."""
    if options.steps is None:
        return None
    steps = read_steps(options.steps)
    stresses = list(steps)[1:]
    if not any(matching(name, stresses) for family in families for name in variables_of(family)):
        raise DataError(f"--steps changes {listed(stresses)}, which no formula holds. Add it to --formula.")
    return steps


def _texts(option: str, texts: list[str], family: Family) -> dict[str, str]:
    """An option's values, under the names that the formulas have for them."""
    found = by_term(option, texts)
    wanted = columns_of(family)
    if found and not wanted:
        raise DataError(f"The {family.name} family does not depend on conditions. Give --formula, or no {option}.")
    return {choose(f"variable in {option}", matching(name, wanted) or name, wanted): x for name, x in found.items()}


def _values(option: str, texts: list[str], family: Family) -> dict[str, Any]:
    labels = {**family.scope.lots, **family.scope.categories}
    return {
        name: text if text in labels.get(name, ()) else number_or_text(text)
        for name, text in _texts(option, texts, family).items()
    }


def given_of(options: Namespace, family: Family, is_needed: bool, *, partly: bool = False) -> dict[str, Any] | None:
    """The checked values of --given, or None if there are none and none are needed."""
    given = _values("--given", options.given, family) or None
    if not given and not is_needed:
        return None
    variables, _ = split_lots(family, given)
    return (given or {}) | values_in(family, variables, partly=partly) or None


def against_of(options: Namespace, family: Family) -> dict[str, Any] | None:
    """The conditions of --against. A variable that it leaves out keeps its value from --given."""
    if not (against := _values("--against", options.against, family)):
        return None
    return values_in(family, (given_of(options, family, True) or {}) | against)


def levels_of(options: Namespace, family: Family) -> dict[str, Any] | None:
    """The covariates of a test to simulate: one value of a variable, or one for each level."""
    texts = _texts("--given", options.given, family)
    columns = {name: [number_or_text(x.strip()) for x in text.split(",")] for name, text in texts.items()}
    if len({len(values) for values in columns.values()} - {1}) > 1:
        raise DataError("Each --given needs one value, or as many as there are levels.")
    if missing := [name for name in columns_of(family) if name not in columns and options.steps is None]:
        raise DataError(f"Give the levels of {missing[0]} to test at, as in --given {missing[0]}=20,30,40.")
    return {name: values if len(values) > 1 else values[0] for name, values in columns.items()} or None
