"""Whatever a message advises, following it gives the right sample, another refusal or a warning."""

import ast
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import lifetest as lt

INF = np.inf


def units(sample):
    """How many units have each lower end, upper end, entry and right truncation."""
    rows = sample.rows
    lower, upper = rows.bounds()
    tally = Counter()
    for count, *record in zip(
        *(rows.full(x)[0] for x in (rows.units, lower, upper, rows.entry, rows.cutoff)), strict=True
    ):
        tally[tuple(record)] += count
    return +tally


def advice_in(message):
    """The options that a message offers, but for `ignore`, by which the user vouches that a column says nothing."""
    found = re.findall(r"(\w+)=(\{[^}]*\}|\[[^\]]*\])", message)
    return [{name: ast.literal_eval(value)} for name, value in found if name != "ignore" and "NAME" not in value]


def silent_readings(table, options, depth=3):
    """Each sample that comes with no warning, at once or by following advice upon advice."""
    try:
        sample = lt.read(table, **options)
    except lt.DataError as error:
        messages = [str(error)]
    else:
        messages = sample.warnings
        if not messages:
            yield options, sample
    for advice in advice_in(" ".join(messages)) if depth else ():
        columns = options.get("columns", {}) | advice.get("columns", {})
        yield from silent_readings(table, options | advice | {"columns": columns}, depth - 1)


def lives(rng):
    """Times, and a fate from 0 to 2 for each, of which every one occurs."""
    size = rng.integers(30, 60)
    return (300 * rng.weibull(1.5, size)).round(1) + 1, rng.permutation(np.arange(size) % 3)


def flags_of_causes(rng, names):
    time, fate = lives(rng)
    return {"hours": time, names[0]: 1 * (fate == 1), names[1]: 1 * (fate == 2)}, lt.Sample(time, status=fate > 0)


def overlapping_causes(rng, names):
    table, sample = flags_of_causes(rng, names)
    table[names[1]][table[names[0]].argmax()] = 1
    return table, sample


def left_flag(rng, names):
    time, fate = lives(rng)
    fate = fate if len(names) > 1 else np.maximum(fate, 1)
    table = {"hours": time, names[0]: 1 * (fate == 2), **dict.fromkeys(names[1:], 1 * (fate == 1))}
    return table, lt.Sample(lower=time * (fate < 2), upper=np.where(fate > 0, time, INF))


def one_shot(rng, names):
    time = np.arange(1.0, 7) * 100
    tested = rng.integers(20, 60, 6)
    failed = rng.binomial(tested, time / 700)
    sample = lt.Sample(lower=[*time * 0, *time], upper=[*time, *time + INF], count=[*failed, *tested - failed])
    return {"hours": time, names[0]: tested, names[1]: failed}, sample


def late_entry(rng, names):
    time, fate = lives(rng)
    entry = (time * rng.uniform(0.3, 0.9, len(time))).round(2)
    return {"hours": time, "status": 1 * (fate > 0), names[0]: entry}, lt.Sample(time, status=fate > 0, entry=entry)


def right_truncation(rng, names):
    time, _ = lives(rng)
    cutoff = (time * rng.uniform(1.1, 2, len(time))).round(1)
    return {"hours": time, names[0]: cutoff}, lt.Sample(time, right_truncation=cutoff)


def counts_and_words(rng, names):
    time, fate = lives(rng)
    count = rng.integers(1, 9, len(time))
    table = {"hours": time, names[0]: np.where(fate > 0, "broken", "intact"), names[1]: count}
    return table, lt.Sample(time, status=fate > 0, count=count)


FORMS = {
    flags_of_causes: ["Cause.FM1,Cause.FM2", "seal,shaft", "seal failed,shaft failed", "failed,other", "event1,event2"],
    overlapping_causes: ["cause A,cause B", "seal failure,shaft failure"],
    left_flag: [
        "left_censored",
        "left_censored,status",
        "left,status",
        "Left cens,failed",
        "below limit",
        "failed before,event",
    ],
    one_shot: [
        "tested,failures",
        "n,failed",
        "Quantity,Failed",
        "total,cracked",
        "count,failures",
        "units,dead",
        "n,r",
    ],
    late_entry: ["Truntime", "start", "tau", "x"],
    right_truncation: ["Truntime", "window", "tau"],
    counts_and_words: ["verdict,n", "x,Freq1", "outcome,wt"],
}


@pytest.mark.parametrize(("form", "names"), [(form, names) for form, each in FORMS.items() for names in each])
@pytest.mark.parametrize("seed", range(3))
def test_every_piece_of_advice_that_ends_in_silence_ends_in_the_right_sample(form, names, seed):
    rng = np.random.default_rng(seed)
    columns, expected = form(rng, names.split(","))
    table = pd.DataFrame(columns)[rng.permutation(list(columns))]
    readings = [(options, sample) for options, sample in silent_readings(table, {})]
    # Whole numbers may as well be sampling weights, and only the user can know.
    readings = [(options, sample) for options, sample in readings if "weight" not in options.get("columns", ())]
    assert readings, "no advice leads to a sample"
    for options, sample in readings:
        assert units(sample) == units(expected), options


@pytest.mark.parametrize("names", ["Cause.FM1,Cause.FM2", "seal,shaft"])
@pytest.mark.parametrize("time", [{}, {"time": "hours"}])
def test_one_cause_named_as_the_status_leaves_a_warning_of_the_other(names, time):
    first, second = names.split(",")
    columns, _ = flags_of_causes(np.random.default_rng(0), [first, second])
    (warning,) = lt.read(pd.DataFrame(columns), columns={"status": first, **time}).warnings
    assert f"cause_flags={[first, second]}" in warning


@pytest.mark.parametrize("seed", range(10))
def test_ordinary_covariates_raise_no_doubt(seed):
    rng = np.random.default_rng(seed)
    time, fate = lives(rng)
    table = pd.DataFrame({"hours": time, "status": 1 * (fate > 0), "id": np.arange(len(time))})
    table = table.assign(kelvin=rng.choice([3000, 3500], len(time)), gap=rng.random(len(time)), x=time / 24)
    table = table.assign(coated=rng.integers(0, 2, len(time)), engine=rng.choice(["V6", "V8"], len(time)))
    assert lt.read(table).warnings == ()
