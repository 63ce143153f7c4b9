import shlex

import pandas as pd
import pytest

from tests.support import REFERENCE, reference

MODELS = shlex.quote(str(REFERENCE / "models"))


@pytest.fixture
def run(run):
    for mm, fibres in pd.read_csv(REFERENCE / "models" / "carbon_fibres.csv").groupby("gauge_mm"):
        fibres[["strength"]].to_csv(f"{mm}.csv", index=False)
    return run


def test_the_command_forecasts_the_bearing_cages(run):
    line = f"forecast {MODELS}/bearing_cage.csv --family weibull --horizon 300 --seed 1"
    printed = run(f"{line} --json")
    assert (printed["running"], printed["forecast"]["300"]["estimate"]) == (1697, pytest.approx(5.0582, rel=1e-5))
    assert "5.058" in run(line).out


def test_the_command_gives_the_fibres_stress_strength(run):
    line = "stress-strength 10.csv 20.csv --family weibull -s 2 -k 4"
    row, expected = (
        run(f"{line} --json")["stress_strength"],
        reference("models/stress_strength")[0]["summary"]["2 of 4"],
    )
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert "0.8991" in run(line).out


def test_a_sides_own_options_replace_the_common_ones_even_with_a_default(run):
    out = run(
        "stress-strength 10.csv 20.csv --family weibull --method mps --stress '--family lognormal --method mle'"
    ).out
    assert "weibull by maximum product of spacings" in out
    assert "lognormal by maximum likelihood" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast 10.csv --family weibull --horizon 1", "still running"),
        ("forecast B1 --family weibull", "--horizon"),
        ("stress-strength 10.csv 20.csv --family weibull -s 2", "2 of only 1"),
        ("stress-strength 10.csv 20.csv --family weibull --stress '--level 0.9'", "--level"),
    ],
)
def test_bad_options_are_named(run, line, message):
    assert message in run(line, status=2).err
