import numpy as np
import pytest

import lifetest as lt
from tests.support import quietly, reference

ROWS = [pytest.param(row, id=row["sample"]) for row in reference("censored_fits") if "lindley_gamma_1_1" in row]


@pytest.mark.parametrize("row", ROWS)
def test_lindley_matches_the_reference(row):
    priors = dict.fromkeys(lt.families.get(row["family"]).parameters, "gamma(1, 1)")
    with quietly():
        table = lt.lindley(row["family"], lt.datasets.load(row["sample"]), priors, at=row["mission_time"])
    assert table["estimate"].tolist() == pytest.approx(list(row["lindley_gamma_1_1"].values()), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["squared_error", "general_entropy(2)", "linex(-1)"])
@pytest.mark.parametrize(
    ("family", "truth"), [("weibull", [2, 3]), ("lognormal", [4, 1]), ("lehmann_frechet", [0.5, 2.5, 0.5])]
)
def test_lindley_finds_most_of_the_posteriors_shift_in_a_large_sample(family, truth, loss):
    sample = lt.simulate(
        family, dict(zip(lt.families.get(family).parameters, truth, strict=True)), lt.Complete(1500), seed=1
    )
    table = lt.lindley(family, sample, loss=loss)
    with quietly():
        draws = lt.posterior(family, sample, sampler="metropolis", draws=50_000, seed=1).params
    exact = {"s": draws.mean(0), "g": np.mean(draws**-2.0, 0) ** -0.5, "l": np.log(np.exp(draws).mean(0))}[loss[0]]
    assert (abs(table["estimate"] - exact) < 0.1 * abs(table["mle"] - exact) + 0.012 * table["se"]).all()


def test_lindley_warns_when_it_breaks_down_and_refuses_a_ridge():
    priors = {"shape": "gamma(1, 1)", "rate": "gamma(1, 1)"}
    with pytest.warns(lt.LifetestWarning, match="out of range for shape.*more than the standard error"):
        lt.lindley("weighted_nadarajah_haghighi", lt.datasets.load("A1"), priors)
    with pytest.raises(lt.DataError, match="no maximum"):
        lt.lindley("weighted_nadarajah_haghighi", lt.datasets.load("A3"), priors)
