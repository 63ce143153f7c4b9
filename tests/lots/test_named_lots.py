"""Plots, the report and predictions for a lot that was tested."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from lifetest.cli import main

LIFE = lt.Regression("weibull", "(1|lot)")
STORED = Path(__file__).parents[1] / "reference" / "format3-lots.nc"
WEAK = {"lot": "A"}


@pytest.fixture(scope="module")
def data():
    """Return eight lots of ten, of which A is weak, and H has no failure."""
    rng = np.random.default_rng(1)
    life = np.repeat([400, 800, 900, 1000, 1000, 1100, 1200, 1e4], 10) * rng.weibull(3, 80)
    lot = np.repeat(list("ABCDEFGH"), 10)
    return pd.DataFrame({"time": np.minimum(life, 1200), "status": 1 * (life < 1200), "lot": lot})


@pytest.fixture(scope="module")
def fit(data):
    return lt.fit(LIFE, data)


@pytest.fixture
def ax():
    return Figure().subplots()


def life_in(fit, lot):
    effect = lt.effects(fit).loc[lot, "estimate"]
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"] * np.exp(effect))


def drawn(ax, text):
    return next(line.get_data() for line in ax.lines if line.get_label().endswith(text))


def test_a_probability_plot_has_the_line_and_the_units_of_its_lot(fit, data, ax):
    fit.plot(ax, given=WEAK)
    times, failed = drawn(ax, "lot A")
    assert failed == pytest.approx(life_in(fit, "A").cdf(times))
    assert ax.lines[0].get_xdata() == pytest.approx(np.sort(data.query("lot == 'A'")["time"]))


def test_a_lot_with_no_failure_has_a_curve_and_the_band_of_lt_band(fit, ax):
    lt.plots.reliability(fit, ax, given={"lot": "H"}, times=[600, 1200], side="lower")
    band = lt.band(fit, times=[600, 1200], given={"lot": "H"}, side="lower")
    assert drawn(ax, "lot H")[1] == pytest.approx(life_in(fit, "H").sf([600, 1200]))
    assert drawn(ax, "lower bound")[1] == pytest.approx(band["lower"].to_numpy())


def test_a_fit_with_no_lots_is_drawn_whole_beside_a_named_lot(fit, data, ax):
    plain = lt.fit("weibull", fit.sample)
    lt.plots.hazard({"one": fit, "all": plain}, ax, given=WEAK, times=[300], band=False)
    life = life_in(fit, "A")
    assert drawn(ax, "one")[1] == pytest.approx(life.pdf(300) / life.sf(300))
    assert drawn(ax, "all")[1] == pytest.approx(plain.hazard(300))


def test_a_life_stress_plot_of_a_posterior_has_the_units_of_its_lot_alone(ax):
    posterior = lt.load(STORED)
    given = {"x": 0, "lot": "L03"}
    lt.plots.life_stress(posterior, ax=ax, given=given)
    units = pd.read_csv(STORED.parent / "models" / "centred_lots.csv").query("lot == 'L03' and status == 1")
    (failures,) = (line for line in ax.lines if line.get_label() == "failed")
    assert np.sort(failures.get_ydata()) == pytest.approx(np.sort(units["time"]))
    assert "lot L03" in ax.get_ylabel()


def test_a_prediction_in_a_lot_is_a_little_wider_than_its_fitted_life(fit):
    predicted = lt.predict(fit, given=WEAK, seed=1)
    life = life_in(fit, "A")
    assert predicted["median"] == pytest.approx(life.median(), rel=0.03)
    assert 0.95 < life.cdf(predicted["upper"]) - life.cdf(predicted["lower"]) < 0.99


@pytest.mark.filterwarnings("ignore:.*lots")
def test_where_the_lots_do_not_differ_a_named_lot_has_the_plain_line(ax):
    times = np.tile([30.0, 50, 70, 90, 120], 6)
    fit = lt.fit(LIFE, lt.Sample(times, covariates={"lot": np.repeat(list("ABCDEF"), 5)}))
    plain = lt.fit("weibull", times)
    at, failed = drawn(fit.plot(ax, given=WEAK), "lot A")
    assert failed == pytest.approx(1 - plain.reliability(at))
    assert lt.predict(fit, given=WEAK, seed=1)["median"] == pytest.approx(plain.quantile(0.5), rel=0.03)


@pytest.mark.slow
def test_the_command_reports_on_a_named_lot(fit, data, tmp_path):
    data.to_csv(tmp_path / "lots.csv", index=False)
    model = ["--family", "weibull", "--formula", "(1|lot)", "--given", "lot=A", "--sampler", "none"]
    page = tmp_path / "report.html"
    assert main(["fit", str(tmp_path / "lots.csv"), *model, "--resamples", "20", "--report", str(page)]) == 0
    assert "The figures are for a unit of lot A." in page.read_text()
    assert f"by which 10% fail, is {life_in(fit, 'A').ppf(0.1):.4g} " in page.read_text()
