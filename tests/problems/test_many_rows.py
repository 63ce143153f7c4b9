"""On many rows a fit leaves out searches, and must still find what all of them would."""

import numpy as np
import pytest

import lifetest as lt
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.lone import lone_peak
from lifetest.engine.maximum import estimate
from lifetest.engine.newton import UNSETTLED, maximise
from lifetest.engine.profile import profile_links
from lifetest.engine.stopping import stop_when_outrun
from lifetest.likelihoods.binding import prepare
from lifetest.problems.life_test import LifeTest
from lifetest.problems.targets import named


def problem_of(family, lives):
    stop = np.quantile(lives, 0.8)
    family, sample = prepare(family, lt.Sample(np.minimum(lives, stop), status=lives <= stop))
    return LifeTest(family, sample.rows)


def searched_in_full(problem):
    """Return the fit from every start, each followed to its end, whose profiles look for other branches."""
    problem = LifeTest(problem.family, problem.rows)
    problem.central_start = None
    problem.is_costly = False
    found = estimate(problem)
    found.stands_alone = False
    return found


@pytest.mark.parametrize("family", ["generalized_gamma", "burr_xii"])
@pytest.mark.parametrize("seed", range(2))
def test_a_lone_peak_has_the_maximum_and_the_interval_of_the_full_search(family, seed):
    problem = problem_of(family, np.random.default_rng(seed).lognormal(size=500))
    quick = estimate(problem)
    full = searched_in_full(problem)
    target = named(problem.family, "quantile(0.1)")
    assert quick.stands_alone
    assert quick.value == pytest.approx(full.value, abs=1e-8)
    assert profile_links(quick, target, 1.96) == pytest.approx(profile_links(full, target, 1.96), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_lives_that_start_at_a_threshold_have_no_lone_peak(seed):
    problem = problem_of("generalized_gamma", 1 + np.random.default_rng(seed).pareto(2, 250))
    assert problem.central_start is not None
    assert lone_peak(problem, 1e-7) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_whose_profiles_level_off_is_not_taken_from_one_search(seed):
    problem = problem_of("generalized_gamma", np.random.default_rng(seed).lognormal(size=150))
    assert problem.central_start is not None
    assert estimate(problem).interior[0]
    assert lone_peak(problem, 1e-7) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_with_a_ridge_nearly_as_high_does_not_stand_alone(seed):
    found = estimate(problem_of("generalized_gamma", np.random.default_rng(seed).lognormal(size=60)))
    assert found.interior[0]
    assert not found.stands_alone


def test_a_race_lets_a_search_come_from_behind_and_gives_up_one_that_cannot():
    def hills(points, rows):
        """Return a parabola of height 0, one of height 1 that is far away, and a slow rise towards -50."""
        x = points[:, 0]
        value = np.choose(rows, [-(x**2), 1 - (x - 20) ** 2, -50 - 1 / x])
        slope = np.choose(rows, [-2 * x, -2 * (x - 20), 1 / x**2])
        curvature = np.choose(rows, [-2, -2, -2 / x**3])
        return Derivatives(value, slope[:, None], curvature[:, None, None])

    searches = maximise(hills, np.ones((3, 1)), rules=[stop_when_outrun(np.zeros(3, dtype=int))])
    assert searches.value[:2] == pytest.approx([0, 1])
    assert searches.outcome[2] == UNSETTLED


def test_a_race_reaches_the_supremum_of_a_ridge():
    lives = 1 + np.random.default_rng(0).pareto(2, 250)
    logs = np.log(lives / lives.min())
    pareto = len(lives) * (-np.log(logs.mean()) - 1) - np.log(lives).sum()
    found = estimate(LifeTest(lt.families.get("generalized_gamma"), lt.Sample(lives).rows))
    assert found.value[0] == pytest.approx(pareto, abs=1e-4)


@pytest.mark.parametrize("seed", [5, 18])
def test_a_search_that_a_race_gives_up_beside_a_ridge_is_no_peak(seed):
    # The best sum of two Weibull hazards here is one Weibull's, which they can share in any way.
    sample = np.random.default_rng(seed).lognormal(size=230)
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        fit = lt.fit(lt.Family("additive", survival="exp(-(t/a)^b - (t/c)^d)"), sample)
    assert fit.objective == pytest.approx(lt.fit("weibull", sample).objective, abs=1e-6)


def test_a_grid_on_many_rows_gives_only_starts_that_allow_the_last_time():
    family = lt.Family("power", cdf="min(t/end, 1)^shape")
    problem = LifeTest(family, lt.Sample(np.random.default_rng(0).uniform(0, 7, 400)).rows)
    assert np.isfinite(problem(problem.spread_starts(0), 0, 0).value).all()


@pytest.mark.slow
def test_a_generalized_f_that_runs_off_reaches_the_generalized_gamma():
    truth = {"mu": 1, "sigma": 1, "shape": -0.6}
    # Light tails leave the generalized F nothing to add to its limit.
    lives = lt.families.get("generalized_gamma").quantile(np.linspace(0.02, 0.98, 300), **truth)
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        fit = lt.fit(lt.Family("generalized_f", cdf="betainc(a, b, 1/(1 + (s/t)^c))"), lives)
    assert fit.objective == pytest.approx(lt.fit("generalized_gamma", lives).objective, abs=1e-5)
