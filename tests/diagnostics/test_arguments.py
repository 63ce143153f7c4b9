import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import FAMILIES, quiet_fit, quietly, typical

SAMPLE = lt.Sample([1, 2, 4, 5, 8, 11])


@pytest.mark.parametrize(
    ("family", "shape", "limits"),
    [
        ("weibull", 3, [0, 0, 0]),
        ("weibull", 0.4, [np.inf] * 3),
        ("gamma", 4, [0, 0, 0]),
        ("inverse_weibull", 9, [0] * 3),
    ],
)
def test_a_band_at_time_0_holds_its_limits(family, shape, limits):
    sample = lt.simulate(family, {"shape": shape, "scale": 1e4}, lt.Complete(60), seed=1)
    for result in (lt.fit(family, sample), lt.posterior(family, sample, sampler="metropolis", seed=1)):
        table = lt.band(result, times=np.linspace(0, 1e4, 3))
        assert table.loc[0].tolist() == [1, 1, 1]
        assert table[1:].equals(lt.band(result, times=[5e3, 1e4]))
        assert lt.band(result, "hazard", 0).loc[0].tolist() == lt.band(result, "density", 0).loc[0].tolist() == limits


def test_a_hazard_at_time_0_is_open_if_the_shape_may_lie_on_either_side_of_1():
    assert lt.band(lt.fit("weibull", SAMPLE), "hazard", 0).loc[0].tolist() == [0, 0, np.inf]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_a_hazard_at_time_0(family):
    fit = quiet_fit(family, lt.simulate(family, typical(family), lt.Complete(200), seed=1))
    estimate, lower, upper = lt.band(fit, "hazard", 0).loc[0]
    if fit.status == "interior":
        assert lower <= estimate <= upper
        assert (
            estimate == pytest.approx(family.hazard(0, **fit.params))
            if family.fails_at_zero
            else estimate in (0, np.inf)
        )


def test_a_plot_scales_a_truncated_curve_to_the_fit():
    life = stats.weibull_min(2).ppf(np.linspace(0.3, 0.9, 500))
    fit = lt.fit("weibull", lt.Sample(life, entry=np.full(500, life[0] - 1e-3), right_truncation=life[-1] + 1e-3))
    time, level = lt.plots.reliability(fit, Figure().subplots()).lines[1].get_data()
    np.testing.assert_allclose(level, stats.weibull_min(2).sf(time), atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: lt.compare(SAMPLE, SAMPLE), "one sample and then a list of families"),
        (lambda fit: lt.compare_posteriors(fit), "two or more results of lt.posterior"),
        (lambda fit: lt.goodness_of_fit(fit, resamples=10**11), "to 10,000,000"),
        (lambda fit: lt.report(fit, "unused.html", resamples=10**11), "to 10,000,000"),
        (lambda fit: lt.report(fit, "unused.html", fit), "result of lt.posterior"),
        (lambda fit: lt.load(fit), "path of a saved posterior"),
        (lambda fit: lt.rank_samples("weibull", SAMPLE), "list or a dict"),
        (lambda fit: lt.wide(fit, "shape", "rmse"), "study's table"),
        (lambda fit: lt.plots.profile(SAMPLE), "result of lt.fit"),
        (lambda fit: lt.plots.contours(SAMPLE), "result of lt.fit"),
        (lambda fit: lt.plots.reliability(fit, fit), "Matplotlib Axes"),
        (lambda fit: lt.log_likelihood("weibull", SAMPLE, [1, 2]), "dict of shape, scale"),
        (lambda fit: lt.log_likelihood("weibull", SAMPLE, {"shape": fit, "scale": 1}), "shape must be a number"),
        (lambda fit: lt.observe("times", "weibull", SAMPLE, fit.params), "inside `with pm.Model"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused_with_the_way_out(call, message):
    with pytest.raises(lt.DataError, match=message), quietly():
        call(lt.fit("weibull", SAMPLE))
