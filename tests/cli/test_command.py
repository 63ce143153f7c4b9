import io
import json
import os
import re
import shlex
import sys

import pytest

import lifetest as lt
from lifetest.cli import main
from tests.support import ROOT, reference

DEVICES = shlex.quote(str(ROOT / "examples" / "devices.csv"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_prints_what_was_read_the_estimates_and_the_posterior(run):
    out = run(
        f"fit {DEVICES} --family weighted_nadarajah_haghighi --at 5 --sampler metropolis --seed 1 --prior "
        "'rate=gamma(1, 10)'"
    ).out
    assert out.startswith("devices.csv: 18 units, 10 failures, 8 withdrawals; progressive Type-II, plan 8,0*9")
    assert "0.7141" in out
    assert "Priors: shape ~ lognormal(0, 1.5), rate ~ gamma(1, 10)" in out
    assert out.count("reliability(5)") == 2


def test_json_is_strict_and_alone_on_standard_output(run, tmp_path):
    row = reference("censored_fits")[9]
    (tmp_path / "t.txt").write_text("\n".join(map(str, row["times"])))
    out, err = run(
        f"fit t.txt --family {row['family']} --removals {row['plan']} --threshold 80 --at 10 --sampler metropolis "
        "--json"
    )
    printed = strict(out)
    assert (printed["fit"]["status"], printed["fit"]["summary"]["shape"]["estimate"]) == ("boundary", None)
    assert printed["fit"]["summary"]["reliability(10)"]["estimate"] == pytest.approx(row["estimate"]["reliability"])
    assert list(printed["posterior"]["summary"]["rate"]) == [
        "estimate",
        "sd",
        "lower",
        "upper",
        "ess",
        "r_hat",
    ]
    assert err.count("has no maximum") == 1


@pytest.mark.slow
def test_nuts_is_the_default_and_its_posterior_can_be_saved_reported_and_planned_with(run, tmp_path):
    printed = strict(
        run("fit B1 --family exponential --draws 300 --seed 1 --json --save p.nc --report r.html --resamples 100").out
    )
    assert printed["posterior"]["sampler"] == "nuts"
    assert lt.load("p.nc").params.mean() == pytest.approx(printed["posterior"]["summary"]["rate"]["estimate"])
    assert "Seed 1" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert strict(run("plan --family exponential --posterior p.nc --n 6 --m 3 --json").out)["removals"] == [
        0,
        0,
        3,
    ]


@pytest.mark.parametrize(
    "design",
    [
        "--removals 3,0*9",
        "--removals 1*9 --threshold 2",
        "--set-size 3 --cycles 4",
        "--n 12",
        "--n 12 --m 8",
        "--n 12 --stop 5",
    ],
)
def test_a_simulated_file_can_be_fitted(run, design):
    described = run(f"simulate --family weibull --param shape=2 --param scale=5 {design} --seed 1 --out s.csv").err
    assert described.split(";")[0] in run("fit s.csv --family weibull --sampler none").out


def test_type_i_and_type_ii_come_from_options(run, tmp_path):
    (tmp_path / "t.csv").write_text("1\n3\n")
    for options, exposure in (("--units 5", 13), ("--units 5 --stop 4", 16)):
        printed = strict(run(f"fit t.csv --family exponential --sampler none --json {options}").out)
        assert printed["fit"]["summary"]["rate"]["estimate"] == pytest.approx(2 / exposure)


def test_a_file_that_lists_its_survivors_can_be_given_its_design(run):
    run("simulate --family exponential --param rate=0.1 --n 12 --stop 5 --seed 1 --out s.csv")
    assert "Type-I, stopped at 5" in run("fit s.csv --family exponential --sampler none --n 12 --stop 5").out
    assert "not a test of that design" in run("fit s.csv --family exponential --n 12 --stop 6", status=2).err
    assert "another file of this command" in run("fit s.csv --family exponential --report s.csv", status=2).err


def test_the_other_commands_print_their_results(run, tmp_path):
    assert len(strict(run("families --json").out)) == 36
    assert "kumaraswamy_inverse_exponential" in run("families").out
    assert "Hinkley" in run("datasets").out
    assert run("datasets B1").out == (ROOT / "examples" / "devices.csv").read_text()
    assert next(iter(strict(run("compare vehicle_fatalities --json").out)["comparison"])) == "modified_lindley"
    assert "refused" in run("compare sternum_tumours --family weibull --family exponential").out
    assert "0,5,0*3" in run("plan --family weibull --param shape=1 --param scale=1 --n 10 --m 5 --plot p.png").out
    assert "6 designs, 3 replicates" in run("study nh_ranked_set --out s --replicates 3 --draws 100 --workers 1").out
    assert (tmp_path / "p.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit B1 --family weibul", "Did you mean 'weibull'"),
        ("fit missing.csv --family weibull", "Cannot read missing.csv"),
        ("fit B1 --family weibull --level 95", "between 0 and 1"),
        ("fit B1 --family weibull --prior shape", "NAME=VALUE"),
        ("fit B1 --family weibull --sampler metro", "Did you mean 'metropolis'"),
        ("fit B1 --family weibull --report nowhere/r.html", "no folder nowhere"),
        (f"fit {DEVICES} --family weibull --removals 1,2", "gives 2 times, not 10"),
        ("fit B1", "--family"),
        ("fti", "Did you mean 'fit'"),
        ("study wnhh --out s", "Did you mean 'wnh'"),
        ("simulate --family exponential --param rate=1", "Give one design"),
        ("plan --family exponential --param rate=1 --n 3 --m 4", "cannot come from"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, message):
    out, err = run(line, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_markup_in_a_files_name_stays_text(run, tmp_path):
    (tmp_path / "[bold]x.csv").write_text("1\n2\n")
    assert run("fit [bold]x.csv --family exponential --sampler none").out.startswith("[bold]x.csv")


def test_the_command_says_how_it_read_a_file_and_its_advice_names_options(run, tmp_path):
    (tmp_path / "t.csv").write_text("Installed,Failed\n01/02/2025,03/02/2025\n01/03/2025,\n")
    line = "fit t.csv --family exponential --sampler none"
    line += " " + re.search(r"--date-order \w+", run(line, status=2).err)[0]
    assert "--as-of" in run(line, status=2).err
    out = run(f"{line} --as-of 2025-03-09").out
    assert "Read 'Installed' as the start date and 'Failed' as the failure date: 1 failed and 1 survived.\n" in out
    assert "Times are in days." in out
    printed = strict(run(f"{line} --as-of 2025-03-09 --unit weeks --json").out)
    assert printed["fit"]["summary"]["rate"]["estimate"] == pytest.approx(7 / 10)


def test_advice_can_be_pasted_into_a_shell(run, tmp_path):
    (tmp_path / "t.csv").write_text("time,it's $cens\n1,0\n3,1\n")
    advice = re.search(r"(--censored-column .*)\.", run("compare t.csv", status=2).err)[1]
    assert strict(run(f"compare t.csv --family exponential --json {advice}").out)["sample"]["failures"] == 1


def test_compare_warns_of_unmarked_run_outs(run, tmp_path):
    (tmp_path / "t.csv").write_text("12\n30\n71\n100\n100\n100\n")
    assert run("compare t.csv --family exponential --family weibull").err.count("run-outs") == 1


@pytest.mark.parametrize("row", reference("files/expected"), ids=lambda row: row["file"])
def test_each_reference_layout_is_counted_in_one_line(run, row):
    given = row.get("options", {})
    flags = [f"--{role}-column={name}" for role, name in given.get("columns", {}).items()]
    flags += [f"--as-of={given['as_of']}"] if "as_of" in given else []
    path = ROOT / "tests" / "reference" / "files" / row["file"]
    line = shlex.join(["fit", str(path), *flags, "--family=weibull", "--sampler=none", "--interval=wald", "--json"])
    if row["file"] == "l_u_t.csv":
        line += " " + re.search(r"(--lower-column .*?)\. ", run(line, status=2).err)[1]
    printed = run(line)
    if row["file"] == "unmarked_runouts.csv":
        assert "run-outs" in printed.err
    else:
        assert f": {row['failures']:,} failed and {row['units'] - row['failures']:,} survived.\n" in printed.err
        estimates = {name: strict(printed.out)["fit"]["summary"][name]["estimate"] for name in row["weibull"]}
        assert estimates == pytest.approx(row["weibull"], rel=2e-5)


def test_a_design_answers_a_title_that_speaks_of_survivors(run, tmp_path):
    (tmp_path / "t.csv").write_text("Test stopped at 100 h\nhours\n12\n30\n71\n")
    line = "fit t.csv --family exponential --sampler none"
    assert "The title speaks" in run(line).err
    assert run(f"{line} --units 9 --stop 100").err == ""


GREEK = "--family weibull --formula Δ"
GREEK_TEST = f"{GREEK} --param shape=2 --param scale=5 --param Δ=0.1"


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("--help", 0),
        ("fit --help", 0),
        ("families", 0),
        ("datasets", 0),
        ("fit Δ.csv --family weibull --sampler none --interval wald --cdf Δ", 2),
        (f"fit Δ.csv {GREEK} --sampler none --interval wald", 0),
        ("compare Δ.csv --family exponential --family weibull", 0),
        ("check Δ.csv --family exponential --resamples 100", 0),
        ("plan --cdf 1-exp(-Δ*t) --param Δ=1 --n 4 --m 2", 0),
        ("study Δ.toml --out Δ --workers 1", 0),
    ],
)
def test_a_console_that_lacks_a_character_stops_no_command(line, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Δ.csv").write_text("time,Δ\n3,1\n5,1\n9,1\n4,2\n8,2\n7,2\n", encoding="utf-8")
    study = (
        'family = {cdf = "1 - exp(-Δ*t)"}\ntruth = {"Δ" = 1}\nreplicates = 5\ndesigns = {scheme = "complete", n = 5}'
    )
    (tmp_path / "Δ.toml").write_text(study, encoding="utf-8")
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    try:
        found = main(shlex.split(line))
    except SystemExit as stop:
        found = stop.code
    assert found == status
    assert sys.stdout.errors == "strict"


def test_a_simulated_sample_is_utf8_on_any_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(shlex.split(f"simulate {GREEK_TEST} --given Δ=1,2 --n 3 --seed 1")) == 0
    assert "Δ" in sys.stdout.buffer.getvalue().decode("utf-8").splitlines()[0]


@pytest.mark.parametrize("line", ["fit B1 --family weibull --report", "study nh_ranked_set --out"])
def test_an_overlong_path_is_bad_input(run, line):
    assert "Cannot" in run(f"{line} {'a' * 5000}", status=2).err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_to_a_full_disk_fails_with_the_reason(capsys, monkeypatch):
    with open("/dev/full", "w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        assert main(["datasets", "B1"]) == 1
    assert "No space left" in capsys.readouterr().err
