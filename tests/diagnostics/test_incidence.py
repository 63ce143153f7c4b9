"""Cumulative incidence, against R's survfit and closed forms."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lifetest as lt
from tests.support import REFERENCE, reference

DEVICE_G = pd.read_csv(REFERENCE / "models" / "device_g.csv")
LATE = DEVICE_G.assign(entry=np.where(DEVICE_G.index % 3 == 2, DEVICE_G["time"] / 2, 0))


@pytest.mark.parametrize(("name", "frame"), [("device_g", DEVICE_G), ("device_g_late_entry", LATE)])
def test_the_aalen_johansen_estimate_is_survfits(name, frame):
    table = lt.incidence(frame)
    expected = pd.DataFrame(reference("checks")[name]).set_index("time").loc[table.index]
    assert len(table) == DEVICE_G.query("status == 1")["time"].nunique()
    np.testing.assert_allclose(table[["Surge", "Wearout"]], expected, atol=1e-9)


def test_with_masked_causes_and_removals_the_incidences_add_up_to_the_failed_share():
    sample = lt.read(REFERENCE / "models" / "progressive_masked.csv")
    np.testing.assert_allclose(lt.incidence(sample).sum(axis=1), 1 - lt.nonparametric(sample)["reliability"])


def test_the_plot_draws_each_fitted_incidence_over_the_estimate():
    fit = lt.fit(lt.Competing("exponential"), DEVICE_G)
    ax, rates = lt.plots.incidence(fit, Figure().subplots()), np.array(list(fit.params.values()))
    for fitted, steps, rate, cause in zip(ax.lines[::2], ax.lines[1::2], rates, ["Surge", "Wearout"], strict=False):
        time, chance = fitted.get_data()
        np.testing.assert_allclose(chance, rate / rates.sum() * -np.expm1(-rates.sum() * time), atol=1e-8)
        np.testing.assert_allclose(steps.get_ydata()[1:-1], lt.incidence(DEVICE_G)[cause])


def test_under_steps_the_fitted_incidence_follows_each_steps_rates():
    sample = lt.read(REFERENCE / "models" / "solar_lighting.csv", steps={"start": [0, 5], "hot": [0, 1]})
    fit = lt.fit(lt.Competing(lt.Regression("exponential", "hot")), sample)
    cool = np.array([fit.params[f"{cause}.rate"] for cause in "12"])
    hot = cool * np.exp([-fit.params[f"{cause}.hot"] for cause in "12"])
    time, chance = lt.plots.incidence(fit, Figure().subplots()).lines[0].get_data()
    early = cool[0] / cool.sum() * -np.expm1(-cool.sum() * np.minimum(time, 5))
    late = np.exp(-5 * cool.sum()) * hot[0] / hot.sum() * -np.expm1(-hot.sum() * np.maximum(time - 5, 0))
    np.testing.assert_allclose(chance, early + late, atol=1e-8)


def test_incidence_is_refused_without_causes_or_with_overlapping_intervals():
    with pytest.raises(lt.DataError, match="no causes"):
        lt.incidence([1, 2, 3])
    with pytest.raises(lt.DataError, match="does not tell causes apart"):
        lt.plots.incidence(lt.fit("weibull", DEVICE_G))
    with pytest.raises(lt.DataError, match="overlap"):
        lt.incidence(lt.Sample(lower=[0, 1, 3], upper=[5, 2, 4], cause=["a", "b", "a"]))
