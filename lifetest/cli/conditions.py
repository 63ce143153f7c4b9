"""From --given, --against and --steps to a family's conditions."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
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
from lifetest.likelihoods.families.covariates.tables import checked_columns, table_in
from lifetest.likelihoods.families.covariates.usage import Duty, Fleet, Usage
from lifetest.samples.reading.steps import read_conditions, read_steps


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
    return {name: _value(family, name, text) for name, text in _texts(option, texts, family).items()}


def _value(family: Family, name: str, text: str) -> Any:
    labels = {**family.scope.lots, **family.scope.categories}
    return text if text in labels.get(name, ()) else number_or_text(text)


def _usage_of(options: Namespace, family: Family) -> Usage | None:
    """Return the duty of --duty or the fleet of --fleet, whose conditions --given lists."""
    duty = getattr(options, "duty", None)
    shares = duty or getattr(options, "fleet", None)
    if not shares:
        return None
    texts = _texts("--given", options.given, family)
    if not texts:
        raise DataError(
            "--duty and --fleet give the shares of some conditions. List those, as in --given celsius=10,50."
        )
    lists = {name: [_value(family, name, x.strip()) for x in text.split(",")] for name, text in texts.items()}
    columns = {name: values if len(values) > 1 else values[0] for name, values in lists.items()}
    kind = Duty if duty else Fleet
    return kind(columns, [number_or_text(share.strip()) for share in shares.split(",")])


def table_of(options: Namespace, family: Family) -> pd.DataFrame | None:
    """Return the conditions in the file of --given-table, indexed by their numbers from 1."""
    if options.given_table is None:
        return None
    if options.given or options.duty or options.fleet or options.against or options.report:
        raise DataError(
            "--given-table has an answer for each row. Leave out --given, its shares, --against and --report."
        )
    labels = [label for each in family.scope.categories.values() for label in each]
    table = read_conditions(options.given_table, labels)
    used = table_in(family, table.set_axis(range(1, len(table) + 1)))
    checked_columns(family, table if used is None else used)
    return used


def as_record(given: Mapping[str, Any] | pd.DataFrame | None) -> Any:
    """Return some conditions as JSON shows them."""
    if isinstance(given, Usage):
        return {type(given).__name__.lower(): dict(given), "shares": given.shares}
    return given


def given_of(options: Namespace, family: Family, is_needed: bool, *, partly: bool = False) -> Mapping[str, Any] | None:
    """The checked values of --given, or None if there are none and none are needed."""
    usage = _usage_of(options, family)
    if usage:
        variables, lots = split_lots(family, usage)
        checked = values_in(family, variables, partly=partly)
        return usage if lots else checked
    given = _values("--given", options.given, family) or None
    if not given and not is_needed:
        return None
    variables, _ = split_lots(family, given)
    return {**(given or {}), **values_in(family, variables, partly=partly)} or None


def against_of(options: Namespace, family: Family) -> Mapping[str, Any] | None:
    """The conditions of --against. A variable that it leaves out keeps its value from --given."""
    against = _values("--against", options.against, family)
    if not against:
        return None
    given = given_of(options, family, True) or {}
    if isinstance(given, Usage):
        given = {name: values[0] for name, values in given.items() if len(set(values)) == 1}
    return values_in(family, {**given, **against})


def levels_of(options: Namespace, family: Family) -> dict[str, Any] | None:
    """The covariates of a test to simulate: one value of a variable, or one for each level."""
    texts = _texts("--given", options.given, family)
    columns = {name: [number_or_text(x.strip()) for x in text.split(",")] for name, text in texts.items()}
    if len({len(values) for values in columns.values()} - {1}) > 1:
        raise DataError(
            "Each --given needs one value, or as many as there are levels. The lists are paired and not crossed, so "
            "repeat the values, as in --given kv=20,20,40,40 --given lot=A,B,A,B."
        )
    missing = [name for name in columns_of(family) if name not in columns and options.steps is None]
    if missing:
        raise DataError(f"Give the levels of {missing[0]} to test at, as in --given {missing[0]}=20,30,40.")
    return {name: values if len(values) > 1 else values[0] for name, values in columns.items()} or None
