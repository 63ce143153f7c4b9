import json
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.files import csv_text
from lifetest.likelihoods.simulate import draw
from lifetest.studies.simulation import folder, replicates, spec, workers
from tests.support import CHEN, REFERENCE, reference

SMALL = {
    "family": "weibull",
    "truth": {"shape": 2, "scale": 1},
    "replicates": 150,
    "estimators": ["mle", "bayes"],
    "intervals": ["wald", "hpd"],
    "draws": 200,
    "designs": [{"scheme": "progressive", "removals": ["3,0*7", "0*7,3"]}],
}
SLOW = 'family = "weibull"\ntruth = {shape = 2, scale = 1}\nreplicates = 1000\nestimators = ["bayes"]\ndraws = 500\n'
SLOW += '[[designs]]\nscheme = "complete"\nn = 10\n'


def one(table, **labels):
    (row,) = table.query(" and ".join(f"{key} == {value!r}" for key, value in labels.items())).itertuples()
    return row


@pytest.mark.slow
@pytest.mark.parametrize("cell", reference("studies"), ids=lambda cell: cell["family"])
def test_study_cells_match_the_reference(cell):
    priors = {name: lt.priors.Gamma(*numbers) for name, numbers in cell["gamma_priors"].items()}
    study = {key: cell[key] for key in ("family", "truth")} | {
        "at": cell["mission_time"],
        "designs": [cell["design"]],
        "priors": {"p": priors},
    }
    for estimator, results in cell["results"].items():
        table = lt.run_study(
            study | {"estimators": [estimator], "draws": 1500},
            1,
            replicates=1000 if estimator == "bayes" else 10_000,
        )
        for target, exact in results.items():
            row = one(
                table,
                metric="rmse",
                target=target if target in cell["truth"] else f"{target}({cell['mission_time']:g})",
            )
            assert abs(row.value - exact["rmse"]) < 3.5 * np.hypot(row.mc_se, exact["mc_se"])


def test_every_metric_matches_the_exponentials_exact_law():
    study = {"family": "exponential", "truth": {"rate": 2}, "replicates": 40_000, "intervals": ["wald"]}
    table = lt.run_study(study | {"designs": [{"scheme": "type_ii", "n": 20, "m": 10}]}, 1)
    law, z = stats.invgamma(10, scale=20), stats.norm.ppf(0.975) / 10**0.5
    mab, mse = law.expect(lambda x: abs(x - 2)), law.var() + (law.mean() - 2) ** 2
    exact = {
        "mean": law.mean(),
        "bias": law.mean() - 2,
        "mab": mab,
        "mrab": mab / 2,
        "mse": mse,
        "rmse": mse**0.5,
    }
    for metric, value in (
        exact | {"length": 2 * z * law.mean(), "coverage": law.cdf(2 / (1 - z)) - law.cdf(2 / (1 + z))}
    ).items():
        row = one(table, metric=metric)
        assert abs(row.value - value) < 3.5 * row.mc_se
        assert row.used == 40_000
    assert one(table, metric="mean").mc_se == pytest.approx(law.std() / 200, rel=0.03)


@pytest.mark.parametrize("sampler", ["metropolis", "gibbs"])
def test_posterior_means_match_quadrature_on_the_lehmann_frechet_ridge(sampler):
    priors = {"power": (0.5, 1), "shape": (2.5, 1), "scale": (0.5, 1)}
    study = {
        "family": "lehmann_frechet",
        "truth": {"power": 0.5, "shape": 2.5, "scale": 0.5},
        "estimators": ["bayes"],
        "sampler": sampler,
    }
    study |= {
        "priors": {"p": {n: lt.priors.Gamma(*v) for n, v in priors.items()}},
        "designs": [{"scheme": "type_ii", "n": 40, "m": 20}],
    }
    study = spec.parse(study, replicates=8)
    outcomes, cell = replicates.run_block(study, (0, 0)), study.cells[0]
    samples = draw(study.family, cell.truth, cell.design, 8, replicates._stream(study, (0, 0), ""))
    a, s = np.meshgrid(np.geomspace(0.2, 30, 350), np.geomspace(0.1, 20, 700), sparse=True)
    for i, t in enumerate(samples):
        with np.errstate(all="ignore"):
            z = (s[..., None] / t) ** a[..., None]
            log_g = np.log(-np.expm1(-z))
            exposure = 1 - log_g.sum(-1) - 20 * log_g[..., -1]  # the power integrates out to a gamma function
            log_p = (
                (np.log(a[..., None] * z) - z - log_g).sum(-1)
                - 20.5 * np.log(exposure)
                + 2.5 * np.log(a)
                - a
                + 0.5 * np.log(s)
                - s
            )
        weight = np.exp(log_p - np.nanmax(log_p))
        for name, values in (("power", 20.5 / exposure), ("shape", a), ("scale", s)):
            mean, square = (np.nansum(weight * values**k) / np.nansum(weight) for k in (1, 2))
            ours, ess = (
                outcomes["bayes", "p", variant, name, kind][i]
                for variant, kind in (("squared_error", "estimate"), ("", "ess"))
            )
            assert abs(ours - mean) < 4.5 * np.sqrt((square - mean**2 * (1 - (name == "power") / 20.5)) / ess)


def test_replicates_with_no_maximum_are_a_result():
    table = lt.run_study(
        {
            "family": "nadarajah_haghighi",
            "truth": {"shape": 1, "rate": 1},
            "at": 1,
            "designs": [{"scheme": "complete", "n": 6}],
        },
        1,
    )
    share = one(table, metric="no_maximum").value
    assert 0.2 < share < 0.7
    assert one(table, metric="rmse", target="shape").used == round(1000 * (1 - share))
    assert one(table, metric="rmse", target="reliability(1)").used == 1000


@pytest.mark.slow
def test_workers_do_not_change_the_numbers_even_for_an_own_family():
    study = SMALL | {"family": CHEN, "truth": {"shape": 1, "rate": 0.5}}
    pd.testing.assert_frame_equal(lt.run_study(study, 1), lt.run_study(study, 2), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("wnh", 18),
        ("nh_adaptive", 24),
        ("lehmann_frechet", 12),
        ("modified_lindley", 36),
        ("nh_ranked_set", 6),
    ],
)
def test_the_papers_studies_are_bundled_and_run(name, cells):
    source = files("lifetest.studies.simulation") / "papers" / f"{name}.toml"
    assert len(source.read_text(encoding="utf-8").splitlines()) < 40
    assert spec.parse(name).draws == 10_000
    table = lt.run_study(name, 1, replicates=2, draws=100, resamples=40)
    assert table["design"].nunique() == cells
    assert np.isfinite(table.query("estimator == 'bayes'")["value"]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicate": 5}, "Did you mean 'replicates'"),
        ({"replicates": 0}, "replicates must be"),
        ({"estimators": ["bays"]}, "Did you mean 'bayes'"),
        ({"intervals": ["hdp"]}, "Did you mean 'hpd'"),
        ({"losses": ["linex(0)"]}, "not 0"),
        ({"truth": {"shape": 2, "scal": 1}}, "Did you mean 'scale'"),
        ({"priors": {"shape": "gamma(1, 1)"}}, "needs a name"),
        ({"sampler": "gibbs"}, "no conjugate step"),
        ({"designs": [{"scheme": "progressive", "removal": "1"}]}, "Did you mean 'removals'"),
        ({"designs": [{"scheme": "adaptive", "removals": "1"}]}, "needs threshold"),
        ({"designs": [{"scheme": "progressive", "n": 5, "share": 40, "placement": "last"}]}, "at most 1"),
        ({"designs": [{"scheme": "ranked_set", "set_size": 3}], "estimators": ["mps"]}, "mps cannot take"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_any_work(change, message, tmp_path):
    with pytest.raises(lt.DataError, match=message):
        lt.run_study(SMALL | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_interval_that_no_estimator_gives_is_not_dropped_in_silence():
    with pytest.warns(lt.LifetestWarning, match="gives hpd intervals"):
        spec.parse(SMALL | {"estimators": ["mle"]})


def test_the_folder_has_every_output_and_refuses_another_study(tmp_path):
    study = SMALL | {"replicates": 5, "priors": {"=1+1 <b>|$_%": {}}}
    table = lt.run_study(study, 1, out=tmp_path)
    stored = pd.read_csv(tmp_path / "results.csv")
    np.testing.assert_allclose(stored["value"], table["value"])
    assert set(stored["prior"].dropna()) == {"'=1+1 <b>|$_%"}
    assert r"=1+1 \<b\>\|\$\_%" in (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert r"\textbar{}\$\_\%" in (tmp_path / "tables.tex").read_text(encoding="utf-8")
    assert (tmp_path / "heatmaps" / "coverage-shape.png").stat().st_size > 5000
    with pytest.raises(lt.DataError, match="another study, which differs in: seed"):
        lt.run_study(study, 1, out=tmp_path, seed=2)
    with pytest.raises(lt.DataError, match="other files"):
        lt.run_study(study, 1, out=tmp_path / "heatmaps")
    (tmp_path / "blocks" / "0-0.npz").write_bytes(b"damaged")
    pd.testing.assert_frame_equal(lt.run_study(study, 1, out=tmp_path), table)
    (tmp_path / "study.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(lt.DataError, match="format 99"):
        lt.run_study(study, 1, out=tmp_path)


def test_a_folder_of_a_released_format_resumes(tmp_path, monkeypatch):
    shutil.copytree(REFERENCE / "study-format1", tmp_path / "out")
    monkeypatch.setattr("lifetest.studies.simulation.workers.run_block", None)
    assert (
        one(
            lt.run_study(SMALL, 1, out=tmp_path / "out", replicates=3),
            metric="rmse",
            estimator="mle",
            target="shape",
            design="progressive 3,0*7",
        ).used
        == 3
    )


def test_a_folder_begun_with_one_set_of_defaults_for_each_cell_goes_on_with_them(tmp_path):
    shutil.copytree(REFERENCE / "study-format1", tmp_path / "out")
    whole = lt.run_study(SMALL, 1, out=tmp_path / "out", replicates=3)
    (tmp_path / "out" / "blocks" / "1-0.npz").unlink()
    resumed, anew = (lt.run_study(SMALL, 1, out=out, replicates=3) for out in (tmp_path / "out", None))
    means = [table.query("estimator == 'bayes' and metric == 'mean'")["value"].tolist() for table in (resumed, anew)]
    assert means[0] == pytest.approx(whole.query("estimator == 'bayes' and metric == 'mean'")["value"].tolist())
    assert means[0][2:] != pytest.approx(means[1][2:])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(stack, *arguments):
    process = stack.enter_context(
        subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    )
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "slow.toml"
    path.write_text(SLOW)
    return path, lt.run_study(path, 1)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers(slow, tmp_path):
    with ExitStack() as stack:
        process = start(stack, "lifetest", "study", slow[0], "--out", tmp_path, "--workers", 1)
        wait_for(lambda: len(list(tmp_path.glob("blocks/*.npz"))) >= 2)
        process.send_signal(signal.SIGKILL)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("blocks/*.npz")}
    assert len(finished) < 10
    pd.testing.assert_frame_equal(lt.run_study(slow[0], 1, out=tmp_path), slow[1], check_exact=True)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


@pytest.mark.slow
def test_a_killed_worker_is_explained_and_the_study_resumes(slow, tmp_path):
    psutil = pytest.importorskip("psutil")
    command = [sys.executable, "-m", "lifetest", "study", slow[0], "--out", tmp_path, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        wait_for(lambda: any(tmp_path.glob("blocks/*.npz")))
        next(p for p in psutil.Process(run.pid).children() if "LokyProcess" in " ".join(p.cmdline())).kill()
        message = run.communicate(timeout=120)[1].splitlines()[-1]
    assert "worker process was killed" in message
    assert "resumes" in message
    pd.testing.assert_frame_equal(lt.run_study(slow[0], 1, out=tmp_path), slow[1], check_exact=True)


@pytest.mark.parametrize("has_links", [True, False])
def test_of_two_studies_that_both_find_a_folder_empty_one_is_refused(has_links, tmp_path, monkeypatch):
    first, second, write = spec.parse(SMALL, seed=1), spec.parse(SMALL, seed=2), folder.write_text

    def overtaken(*args, **kwargs):
        monkeypatch.setattr(folder, "write_text", write)
        folder.Folder(tmp_path, first)
        write(*args, **kwargs)

    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr("os.link", refuse)
    monkeypatch.setattr(folder, "write_text", overtaken)
    with pytest.raises(lt.DataError, match="another study, which differs in: seed"):
        folder.Folder(tmp_path, second)
    assert json.loads((tmp_path / "study.json").read_text())["study"]["seed"] == 1


def test_a_peer_that_accepts_and_never_answers_is_no_scheduler(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_SECONDS_TO_ANSWER", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(lt.DataError, match="No Dask scheduler"):
        lt.run_study(SMALL, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(slow, tmp_path):
    distributed = pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, out = f"tcp://127.0.0.1:{port}", tmp_path / "out"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        start(stack, "dask", "scheduler", "--port", port, *local)
        started = [
            start(
                stack,
                "dask",
                "worker",
                address,
                "--nthreads",
                1,
                "--no-nanny",
                "--local-directory",
                tmp_path,
                *local,
            )
            for _ in range(2)
        ]
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        run = start(stack, "lifetest", "study", slow[0], "--out", out, "--scheduler", address)
        wait_for(lambda: len(list(out.glob("blocks/*.npz"))) >= 2)
        started[0].kill()
        assert len(list(out.glob("blocks/*.npz"))) < 10
        assert run.wait(180) == 0
    assert (out / "results.csv").read_text() == csv_text(slow[1])
