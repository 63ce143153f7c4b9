import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

import lifetest as lt
from lifetest.likelihoods.simulate import draw
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import DESIGNS, quiet_fit, quietly, reference, rows_of, typical

WEIBULL = {"shape": 1.0, "scale": 1.0}


@pytest.mark.parametrize(
    "row",
    [row for row in reference("censored_fits") if "criteria" in row],
    ids=lambda row: row["sample"] + row["method"],
)
def test_observed_criteria_match_the_reference(row):
    ours, expected = (
        lt.criteria(lt.fit(row["family"], lt.datasets.load(row["sample"]), row["method"])),
        dict(row["criteria"]),
    )
    expected |= {f"var_log_quantile({p})": value for p, value in expected.pop("var_log_quantile").items()}
    assert ours[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_integrated_criterion_is_its_closed_form_for_the_lognormal():
    fit = lt.fit("lognormal", lt.datasets.load("B1"))
    assert lt.criteria(fit)["integrated_var_log_quantile"] == pytest.approx(np.trace(fit.covariance))


def test_a_fit_with_no_maximum_has_no_criteria_but_keeps_its_row():
    family = "weighted_nadarajah_haghighi"
    with pytest.raises(lt.DataError, match="no criteria"):
        lt.criteria(quiet_fit(family, lt.datasets.load("A3")))
    table = lt.rank_samples(family, map(lt.datasets.load, ["A3", "A1", "A2"]))
    assert table.index[-1] == "A3"
    assert "no maximum" in table.loc["A3", "note"]
    assert "det_covariance" in table["best_in"].iloc[0]


@pytest.mark.parametrize("row", rows_of("plans", "n", "m"))
def test_optimal_plans_match_the_reference(row):
    for criterion, best in row["best"].items():
        plan = lt.optimal_plan(row["family"], row["params"], row["n"], row["m"], criterion)
        assert (plan.removals, plan.exhaustive) == (best["removals"], True)
        assert plan.value == pytest.approx(best["value"], rel=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
def test_expected_information_and_duration_agree_with_simulation_for_three_parameters(design):
    family, truth = lt.families.get("lehmann_frechet"), {"power": 2.0, "shape": 2.5, "scale": 1.5}
    values, size = np.array(list(truth.values())), 40_000
    times = draw(family, values, design, size, np.random.default_rng(1))
    observed = -LifeTest(family, design.rows(times), parameters=FamilyParameters.natural(family))(
        np.tile(values, (size, 1)), np.arange(size)
    ).hessian
    ours = lt.expected_information(family, truth, design, seed=2)
    assert (abs(ours - observed.mean(0)) < 4 * np.hypot(observed.std(0) / size**0.5, ours.attrs["mc_se"]) + 1e-8).all(
        axis=None
    )
    duration, ends = lt.expected_criteria(family, truth, design, seed=2).loc["duration"], times.max(axis=1)
    assert abs(duration["value"] - ends.mean()) < 4 * np.hypot(ends.std() / size**0.5, duration["mc_se"])
    assert (duration["mc_se"] > 0) == (design.scheme == "adaptive")


def test_quadrature_is_exact_at_200_failures():
    design = lt.Progressive("100,0*98,37,1*99,64")
    table, at_risk = (
        lt.expected_criteria("exponential", {"rate": 2}, design)["value"],
        np.cumsum(np.array(design.removals)[::-1] + 1),
    )
    assert table[["trace_information", "duration"]].tolist() == pytest.approx(
        [200 / 4, (1 / at_risk).sum() / 2], rel=1e-9
    )
    # With every removal at the start, the test is nearly a complete one, whose information has a closed form.
    complete = lt.expected_information("weibull", WEIBULL, "0*200").to_numpy()
    np.testing.assert_allclose(
        complete / 200,
        [[np.pi**2 / 6 + special.psi(2) ** 2, -special.psi(2)], [-special.psi(2), 1]],
        rtol=1e-8,
    )


@pytest.mark.slow
@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize(
    "name", ["weibull", "lognormal", "nadarajah_haghighi", "lehmann_frechet", "modified_lindley", "gamma"]
)
def test_the_search_finds_the_exhaustive_optimum(name, capped):
    params = typical(lt.families.get(name)) | ({"shape": 2.5} if name == "lehmann_frechet" else {})
    for n, m in ((8, 4), (12, 5), (15, 4), (14, 8)):
        for criterion in (
            "det_covariance",
            "trace_information",
            "var_log_quantile(0.1)",
            "integrated_var_log_quantile",
        ):
            durations = lt.optimal_plan(name, params, n, m, criterion).comparison["duration"]
            cap = (durations["first"] + 2 * durations["last"]) / 3 if capped else None
            best, found = (
                lt.optimal_plan(name, params, n, m, criterion, max_duration=cap, exhaustive=e) for e in (True, False)
            )
            assert found.value == pytest.approx(best.value, rel=1e-9)
            assert found.duration <= (cap or np.inf)


def test_a_search_says_that_it_is_one_and_shows_its_gains():
    plan = lt.optimal_plan("weibull", WEIBULL, 60, 30)
    assert "a better one may exist" in repr(plan)
    last = lt.expected_criteria("weibull", WEIBULL, "0*29,30").loc["det_covariance", "value"]
    assert plan.comparison.loc["last", "gain"] == pytest.approx(last / plan.value)
    assert plan.frontier["value"].is_monotonic_decreasing
    ax = Figure().subplots()
    assert plan.plot(ax) is ax


def test_uncertain_parameters_are_averaged_over():
    # The determinant is proportional to scale², so its geometric mean is its value at the prior's median.
    known, unsure = (lt.optimal_plan("weibull", {"shape": 2, "scale": s}, 10, 5) for s in (np.e, "lognormal(1, 0.5)"))
    assert (unsure.removals, unsure.value) == (known.removals, pytest.approx(known.value))
    assert unsure.duration == pytest.approx(known.duration * np.exp(0.125), rel=0.01)
    with quietly():
        posterior = lt.posterior("exponential", [1, 2, 3], {"rate": "gamma(1, 1)"}, "gibbs", seed=1)
    value = lt.optimal_plan("exponential", posterior, 10, 5, draws=2000).value
    assert value == pytest.approx(np.exp(2 * special.psi(4)) / 49 / 5, rel=0.08)


def test_durations_that_rest_on_a_few_parameter_sets_are_flagged():
    with pytest.warns(lt.LifetestWarning, match="may be infinite"):
        lt.optimal_plan("weibull", {"shape": "gamma(2, 1)", "scale": 10}, 10, 5)


def test_a_heavy_tail_has_an_infinite_expected_duration():
    params = {"shape": 0.8, "scale": 1}
    assert lt.expected_criteria("loglogistic", params, "2,0,0").loc["duration", "value"] == np.inf
    assert lt.optimal_plan("loglogistic", params, 6, 3, max_duration=50).removals[-1] >= 1


@pytest.mark.parametrize("options", [{}, {"share": 0.5}, {"stop": 1.0}], ids=str)
def test_the_sample_size_is_the_exponentials_closed_form(options):
    needed = (2 * 1.959964 * np.exp(-1) / 0.1) ** 2
    n = {"share": 2 * np.ceil(needed) - 1, "stop": np.ceil(needed / -np.expm1(-1))}.get(
        next(iter(options), ""), np.ceil(needed)
    )
    assert lt.sample_size("exponential", {"rate": 1}, "reliability(1)", 0.1, **options).n == n


def test_ranked_set_efficiency_is_its_closed_form():
    table = lt.ranked_set_efficiency("exponential", {"rate": 3}, [1, 2, 6])
    assert table.loc["rate"].tolist() == pytest.approx(1 + np.array([0, 1, 5]) * 2 * (special.zeta(3) - 1))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: lt.optimal_plan("weibull", WEIBULL, 5, 6), "cannot come from"),
        (
            lambda: lt.optimal_plan("weibull", WEIBULL, 10, 5, max_duration=0.1),
            "the quickest, 0\\*4,5, takes 0.6456",
        ),
        (lambda: lt.optimal_plan("weibull", WEIBULL, 10, 5, "det"), "Unknown criterion"),
        (lambda: lt.optimal_plan("weibull", WEIBULL, 10, 5, "var_log_quantile"), "with its probability"),
        (lambda: lt.optimal_plan("weibull", WEIBULL | {"shape": "flat"}, 10, 5), "improper"),
        (
            lambda: lt.optimal_plan(lt.Family("x", lambda t, a, b: -a * b * t), {"a": 1, "b": 1}, 6, 3),
            "singular",
        ),
        (lambda: lt.sample_size("weibull", WEIBULL, "quantile(0.1)", 1e-6), "past the limit"),
    ],
)
def test_impossible_requests_are_refused(work, message):
    with pytest.raises(lt.DataError, match=message):
        work()
