import math
import shlex

import pandas as pd
import pytest

import lifetest as lt
from tests.support import REFERENCE, reference

MODELS = shlex.quote(str(REFERENCE / "models"))
DEVICE_A = f"{MODELS}/device_a.csv --family lognormal --formula 'arrhenius(celsius)'"
SPELLINGS = {
    'Regression("weibull", "log(kv)", shape="log(kv)")': "--family weibull --formula 'log(kv)' --formula shape~log(kv)",
    'Fixed("weibull", shape=2)': "--family weibull --fix shape=2",
    'Competing("weibull", shared=["shape"])': "--family weibull --shared shape",
    'Competing({"seal": "weibull", "bearing": "lognormal"})': "--cause seal=weibull --cause bearing=lognormal",
    'Competing(Regression("weibull", "hot"))': "--family weibull --formula hot --competing",
    'Defective("weibull")': "--family weibull --defective",
    'Shifted("weibull")': "--family weibull --shifted",
    'Mixture("weibull", "weibull")': "--family weibull --mixture 2",
    'Competing("weibull")': "--family 'Competing(weibull)'",
}


@pytest.mark.parametrize(
    "row", [row for row in reference("models/expected") if row["model"] in SPELLINGS], ids=lambda row: row["model"]
)
def test_options_spell_the_reference_models(run, row):
    line = f"fit {MODELS}/{row['file']} {SPELLINGS[row['model']]} --at {row['at']} --interval wald --sampler none"
    line += "".join(f" --given {name}={value}" for name, value in row.get("given", {}).items())
    if "steps" in row:
        pd.DataFrame(row["steps"]).to_csv("steps.csv", index=False)
        line += " --steps steps.csv"
    summary = run(f"{line} --quantile 0.1 --json")["fit"]["summary"]
    for name, expected in row["summary"].items():
        assert summary[name]["estimate"] == pytest.approx(expected["estimate"], rel=3e-3)


def test_an_acceleration_factor_and_the_extrapolation_are_printed_and_in_json(run):
    line = f"fit {DEVICE_A} --given celsius=0 --against celsius=80 --sampler none --interval wald"
    printed = run(f"{line} --json")["fit"]
    energy, factor = (printed["summary"][name]["estimate"] for name in ("arrhenius(celsius)", "acceleration_factor"))
    assert factor == pytest.approx(math.exp(energy * 11604.518 * (1 / 273.15 - 1 / 353.15)))
    assert printed["given"] == {"celsius": 0}
    assert "celsius = 0 lies below the tested 10 to 80" in printed["notes"][0]
    assert all(note in run(line).out for note in printed["notes"])


def test_no_failures_give_the_exact_bound_under_the_default_sampler(run):
    line = f"fit {MODELS}/zero_failures.csv --family weibull --fix shape=2 --at 1000 --side lower --level 0.9"
    printed = run(f"{line} --json")
    assert printed["posterior"] is None
    assert printed["fit"]["summary"]["scale"] == {
        "estimate": None,
        "se": None,
        "lower": pytest.approx(3579.34, rel=1e-5),
        "upper": None,
    }
    assert printed["fit"]["unbounded"] == {"scale": ["upper"], "hazard(1000)": ["upper"]}
    assert "90% exact lower bounds" in run(line).out


def test_a_variable_with_the_name_of_a_role_is_a_covariate_and_a_category_can_be_given(run, tmp_path):
    (tmp_path / "t.csv").write_text("hours,weight\n1,light\n3,light\n10,heavy\n30,heavy\n")
    line = "fit t.csv --family exponential --formula weight --given weight=light --at 1 --sampler metropolis --json"
    printed = run(f"{line} --draws 100 --seed 1 --prior 'weight[T.light]=normal(0, 3)'")
    assert printed["fit"]["summary"]["hazard(1)"]["estimate"] == pytest.approx(2 / 4)
    assert printed["posterior"]["priors"]["weight[T.light]"] == "normal(0.0, 3.0)"


def test_compare_builds_on_every_family_and_a_bare_name_is_fixed_in_every_cause(run):
    printed = run(f"compare {DEVICE_A} --family weibull --json")["comparison"]
    assert list(printed) == [f"Regression({name}, arrhenius(celsius))" for name in ("lognormal", "weibull")]
    line = f"fit {MODELS}/device_g.csv --family weibull --competing --fix shape=1 --sampler none --interval wald --json"
    exposure = lt.read(REFERENCE / "models" / "device_g.csv").times.sum()
    estimates = {name: row["estimate"] for name, row in run(line)["fit"]["summary"].items()}
    assert estimates == pytest.approx({"Surge.scale": exposure / 15, "Wearout.scale": exposure / 7})


def test_a_simulated_accelerated_test_gives_its_slope_back(run):
    life = "--family exponential --formula 'log(kv)'"
    run(f"simulate {life} --param rate=1e-6 --param 'log(kv)=-3' --given kv=20,40 --n 900 --m 600 --seed 1 --out s.csv")
    slope = run(f"fit s.csv {life} --sampler none --interval wald --json")["fit"]["summary"]["log(kv)"]
    assert slope["se"] == pytest.approx((2 / 600) ** 0.5 / math.log(2))
    assert abs(slope["estimate"] + 3) < 3 * slope["se"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"fit {DEVICE_A} --at 5", "--given celsius=VALUE"),
        (f"fit {DEVICE_A} --against celsius=80", "--given celsius=VALUE"),
        (f"fit {DEVICE_A} --given celsuis=5", "Did you mean 'celsius'"),
        (f"fit {DEVICE_A} --given celsius=warm", "must be a finite number"),
        (f"fit {DEVICE_A} --formula celsius", "Join the terms"),
        (f"fit {DEVICE_A} --steps steps.csv", "which no formula holds"),
        (f"fit {MODELS}/zero_failures.csv --family weibull", "--fix shape=2"),
        ("fit B1 --family weibull --given kv=2", "does not depend on conditions"),
        ("fit B1 --family weibull --fix shape=two", "must be a finite number"),
        ("fit B1 --family weibull --formula 'open(x)'", "open"),
        ("fit B1 --family weibull --cause a=weibull", "takes the place of --family"),
        ("compare B1 --fix shap=2", "Did you mean 'shape'"),
        ("simulate --family exponential --formula kv --n 5", "--given kv=20,30,40"),
    ],
)
def test_bad_conditions_are_named_in_one_line(run, tmp_path, line, message):
    (tmp_path / "steps.csv").write_text("start,kv\n0,1\n5,2\n")
    out, err = run(line, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_an_equals_sign_within_backticks_is_part_of_a_name(run):
    pd.DataFrame({"time": [900, 1600, 100, 400], "V (f=50Hz)": [1, 1, 2, 2]}).to_csv("ac.csv", index=False)
    formulas = "--formula '`V (f=50Hz)`' --formula 'sigma=`V (f=50Hz)`' --fix 'sigma~V (f=50Hz)=0'"
    asked = "--given '`V (f=50Hz)`=2' --quantile 0.5 --interval wald --sampler none --json"
    summary = run(f"fit ac.csv --family lognormal {formulas} {asked}")["fit"]["summary"]
    assert summary["quantile(0.5)"]["estimate"] == pytest.approx(math.sqrt(100 * 400))
