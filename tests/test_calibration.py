"""A quick seeded slice of benchmarks/calibration.py."""

import pytest
from scipy import stats

import lifetest as lt
from benchmarks import calibration


@pytest.mark.parametrize("family", ["weighted_nadarajah_haghighi", "nadarajah_haghighi", "modified_lindley"])
def test_profile_intervals_cover_at_their_level_with_100_failures(family):
    table = calibration.coverage(family, 100, 1000, ["profile"]).query("metric == 'coverage'")
    assert (table["used"] == 1000).all()
    assert (abs(table["value"] - 0.95) < 3.5 * (0.95 * 0.05 / 1000) ** 0.5).all()


@pytest.mark.parametrize(
    ("family", "sampler", "runs"),
    [
        ("nadarajah_haghighi", "metropolis", 60),
        ("modified_lindley", "metropolis", 60),
        ("lehmann_frechet", "gibbs", 60),
        ("nadarajah_haghighi", "nuts", 30),
        ("mixture", "metropolis", 30),
        ("mixture", "nuts", 15),
        ("quantile(0.1)", "metropolis", 60),
        ("reliability(1)", "metropolis", 60),
    ],
)
@pytest.mark.slow
def test_samplers_pass_simulation_based_calibration(family, sampler, runs):
    assert stats.kstest(calibration.rank_shares(family, sampler, runs), "uniform").pvalue.min() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [lt.Progressive("5,0*18,5"), lt.Adaptive("0*5,1*10,0*5", 0.6), lt.RankedSet(4, 5)], ids=repr
)
def test_a_five_percent_test_rejects_five_percent_of_true_models_and_most_wrong_ones(design):
    size = calibration.rejections(design, "weibull", {"shape": 1.5, "scale": 1}, 300, 39)
    assert min(stats.binomtest(count, 300, 0.05).pvalue for count in size) > 1e-3
    assert calibration.rejections(design, "exponential", {"shape": 2.5, "scale": 1}, 30, 39).min() > 20
