"""Studies of stress and strength."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.engine.maximum import estimate
from lifetest.problems.life_test import LifeTest
from lifetest.studies.simulation import spec

STUDY = {
    "family": "exponential",
    "truth": {"strength": {"rate": 1}, "stress.rate": 3},
    "stress_strength": {"s": [1, 2], "k": [1, 2]},
    "replicates": 400,
    "intervals": ["profile"],
    "designs": [{"scheme": "progressive", "removals": "4,0*7", "stress": {"scheme": "complete", "n": 5}}],
}


def test_a_study_of_two_exponentials_has_the_exact_errors():
    # The estimated ratio of the rates is the true one times an F of 10 and 16 degrees of freedom.
    table = lt.run_study(STUDY, workers=1).set_index(["target", "metric"]).sort_index()
    ratio = stats.f(10, 16).ppf((np.arange(20_000) + 0.5) / 20_000) / 3
    deviance = 2 * (13 * np.log((8 / (3 * ratio) + 5) / 13) + 8 * np.log(3 * ratio))
    covered = (deviance < stats.chi2.ppf(0.95, 1)).mean()
    for target, k in (("1 of 1", 1), ("2 of 2", 2)):
        errors = 1 / (1 + k * ratio) - 1 / (1 + k / 3)
        for metric, exact in (("bias", errors.mean()), ("mse", (errors**2).mean()), ("coverage", covered)):
            row = table.loc[target, metric].squeeze()
            assert abs(row["value"] - exact) < 3 * row["mc_se"]


@pytest.mark.parametrize(("method", "basis"), [("mle", "likelihood"), ("mps", "spacings")])
def test_a_pair_of_two_families_is_estimated_as_each_is_alone(method, basis):
    truth = {"strength.rate": 0.2, "stress.shape": 2, "stress.scale": 1}
    study = spec.parse(STUDY | {"truth": truth, "stress_strength": {"stress": "weibull", "s": 2, "k": 3}})
    rows = study.run(study.cells[0], 1, np.random.default_rng(1))
    times = rows.full(rows.time)[0]
    strength = lt.fit("exponential", lt.Sample(times[:8], lt.Progressive("4,0*7")), method)
    alone = lt.stress_strength(strength, lt.fit("weibull", times[8:], method), 2, 3, interval="logit")
    together = estimate(LifeTest(study.family, rows, basis)).estimate(study.targets[-1])
    assert np.ravel(together) == pytest.approx(alone[["estimate", "se"]].tolist(), rel=1e-5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (True, "must be a table"),
        ({"S": 1}, "key"),
        ({"s": [1, 2], "k": [2, 3, 4]}, "each system"),
        ({"shared": "mu"}, "share"),
    ],
)
def test_a_bad_table_is_named(table, message):
    with pytest.raises(lt.DataError, match=message):
        spec.parse(STUDY | {"stress_strength": table})
