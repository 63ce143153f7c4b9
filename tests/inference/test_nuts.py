import importlib.util
import os
import signal
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main
from lifetest.inference.bayes.samplers import kernel, metropolis
from tests.support import ROOT, quietly

PRIOR = {"rate": "gamma(1, 1)"}
TYPE_I = lt.Sample([1, 3, 5, 7], lt.TypeI(10, 10))
FIELD = lt.Sample([1.1, 2.9, 5.3, 6.7, 10], status=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 6])
EXACT = stats.gamma(5, scale=1 / 77)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [TYPE_I, FIELD], ids=["type_i", "field"])
@pytest.mark.parametrize("library", [None, "pymc"])
def test_nuts_gives_the_same_draws_under_float32(sample, library, interpreted):
    def draws(precision):
        with pytensor.config.change_flags(floatX=precision), quietly():
            run = {"draws": 150, "tune": 100, "chains": 1, "seed": 1, "nuts_sampler": library}
            return lt.posterior("exponential", sample, PRIOR, **run).params

    single = draws("float32")
    np.testing.assert_array_equal(single, draws("float64"))
    assert single.mean() == pytest.approx(EXACT.mean(), rel=0.2)


def test_pymc_samples_the_model_rightly_under_float32(interpreted):
    with pytensor.config.change_flags(floatX="float32"), lt.model("exponential", TYPE_I, PRIOR):
        idata = pm.sample(300, tune=150, chains=1, random_seed=1, progressbar=False, nuts_sampler="pymc")
    assert idata.posterior["rate"].mean() == pytest.approx(EXACT.mean(), rel=0.2)


def interrupt(monkeypatch, owner, name, at_call):
    """Sends Ctrl-C at one call of a function, and returns the list of its calls."""
    original, calls = getattr(owner, name), []

    def counted(*args, **kwargs):
        calls.append(None)
        if len(calls) == at_call:
            signal.raise_signal(signal.SIGINT)
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, counted)
    return calls


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with the signal ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("step", [5, 30, 115], ids=["tuning", "first chain", "last chain"])
def test_ctrl_c_stops_pymcs_nuts_within_a_step(step, monkeypatch, interpreted, ctrl_c):
    steps = interrupt(monkeypatch, pm.NUTS, "astep", step)
    with pytest.raises(KeyboardInterrupt):
        lt.posterior("exponential", TYPE_I, draws=20, tune=20, chains=3, seed=1, nuts_sampler="pymc")
    assert len(steps) <= step + 1


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_ctrl_c_ends_the_command_with_130_and_saves_nothing(sampler, monkeypatch, tmp_path, interpreted, ctrl_c):
    interrupt(monkeypatch, *((kernel, "transitions", 5) if sampler == "nuts" else (metropolis, "sample", 1)))
    files = ["--save", str(tmp_path / "p.nc"), "--report", str(tmp_path / "r.html")]
    command = ["fit", str(ROOT / "examples" / "devices.csv"), "--family", "exponential", "--sampler", sampler]
    assert main(command + files) == 130
    assert not list(tmp_path.iterdir())


def test_ctrl_c_inside_generated_code_gives_130_too(tmp_path):
    (tmp_path / "interrupted.py").write_text(
        "import runpy, lifetest.cli\n"
        "lifetest.cli.parser = lambda: exec('raise KeyboardInterrupt')\n"
        "runpy.run_module('lifetest', run_name='__main__')\n"
    )
    paths = os.pathsep.join([str(ROOT), str(tmp_path)])
    assert (
        subprocess.run([sys.executable, "-m", "interrupted"], env=os.environ | {"PYTHONPATH": paths}).returncode == 130
    )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"target_accept": 1.5}, "target_accept must be a number between 0 and 1"),
        ({"cores": 0}, "cores must be a whole number"),
        ({"init": "adapt_ful"}, "Did you mean 'adapt_full'"),
        ({"nuts_sampler": "stan"}, "Unknown nuts_sampler"),
        ({"nuts_sampler": "numpyro"}, "pip install numpyro"),
    ],
)
def test_a_bad_option_of_nuts_is_refused_with_the_way_out(option, message, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "numpyro" else find(name, *rest)
    )
    with pytest.raises(lt.DataError, match=message):
        lt.posterior("exponential", TYPE_I, **option)
