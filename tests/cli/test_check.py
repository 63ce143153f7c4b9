import json
import shlex

import pandas as pd
import pytest

from lifetest.cli import main
from tests.support import REFERENCE, reference

MODELS = shlex.quote(str(REFERENCE / "models"))
FLUID = f"check {MODELS}/insulating_fluid.csv --family weibull --formula 'log(kv)' --resamples 19"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_check_gives_survregs_tests_and_residuals_and_draws_the_plots(capsys, tmp_path):
    assert main(shlex.split(f"{FLUID} --json --residuals r.csv --plot p.svg --given kv=20")) == 0
    printed, in_r = json.loads(capsys.readouterr().out), reference("checks")["insulating_fluid.csv"]
    assert [row["statistic"] for row in printed["level_tests"].values()] == pytest.approx(in_r["statistic"], rel=1e-5)
    assert pd.read_csv("r.csv")["cox_snell"].tolist() == pytest.approx(in_r["cox_snell"], rel=1e-4)
    assert all(
        title in (tmp_path / "p.svg").read_text() for title in ("Probability plot", "Life against kv", "kv = 20")
    )


def test_check_says_why_a_test_is_not_defined_and_gives_the_others(capsys, tmp_path):
    (tmp_path / "steps.csv").write_text("start,kv\n0,20\n50,25\n90,32\n")
    assert main(shlex.split(FLUID.replace("insulating_fluid.csv", "three_steps.csv --steps steps.csv"))) == 0
    printed = capsys.readouterr().out
    assert "none. Under steps" in printed
    assert "anderson_darling" in printed


@pytest.mark.parametrize(("options", "said"), [("--given kv=20", "--plot"), ("--plot p.gif", "kind of plot file")])
def test_check_refuses_options_that_it_could_not_honour(options, said, capsys):
    assert main(shlex.split(f"{FLUID} {options}")) == 2
    assert said in capsys.readouterr().err
