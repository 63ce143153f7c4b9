"""The PyMC model of lots, against densities that are written out with SciPy."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import lifetest as lt
from lifetest.likelihoods.binding import prepare
from lifetest.models.factory import model_of_lots
from lifetest.models.lots import observe_in_total
from lifetest.problems.default_priors import complete
from lifetest.problems.pilot import Pilot

PLAIN = Mode("py", None)
PLANT = np.repeat(["east", "west"], 12)
LOT = np.tile(np.repeat(["a", "b", "c"], 4), 2)
OVEN = np.tile(["1", "2", "3", "4"], 6)
TIMES = 100 * np.random.default_rng(0).weibull(2, 24)
FAILED = TIMES < 120
SAMPLE = lt.Sample(np.minimum(TIMES, 120), status=1 * FAILED, covariates={"plant": PLANT, "lot": LOT, "oven": OVEN})


def at(model, point, outputs):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, mode=PLAIN, on_unused_input="ignore")(point)


@pytest.mark.slow
def test_nested_and_crossed_effects_have_the_density_of_the_hierarchical_model():
    life = lt.Regression("weibull", "(1|plant) + (1|plant:lot)", hazard="(1|oven)")
    model = lt.model(life, SAMPLE, {"shape": "gamma(2, 1)", "scale": "lognormal(4, 1)"})
    rng = np.random.default_rng(1)
    point = {name: x + 0.3 * rng.standard_normal(x.shape) for name, x in model.initial_point().items()}
    effects = {"sd(plant)": "plant", "sd(plant:lot)": "plant:lot", "hazard~sd(oven)": "oven"}
    names = ["shape", "scale", *effects, *(name.replace("sd(", "effect(") for name in effects)]
    shape, scale, *values = at(model, point, [model[name] for name in names])
    labels = [PLANT, np.char.add(np.char.add(PLANT, ":"), LOT), OVEN]
    plant, lot, oven = (
        u[[model.coords[dim].index(label) for label in own]]
        for u, dim, own in zip(values[3:], effects.values(), labels, strict=True)
    )
    weibull = stats.weibull_min(shape, scale=scale * np.exp(plant + lot - oven / shape))
    expected = np.where(FAILED, weibull.logpdf(TIMES), weibull.logsf(120)).sum()
    assert at(model, point, [model.observedlogp])[0] == pytest.approx(expected)

    # Each effect rises in a straight line with its free variable, whose slope is the Jacobian.
    for name, deviation, effect in zip(effects, values[:3], values[3:], strict=True):
        free = name.replace("sd(", "free_effect(")
        (moved,) = at(model, point | {free: point[free] + 1}, [model[name.replace("sd(", "effect(")]])
        (density,) = at(model, point, model.logp(model[free], sum=False))
        assert density == pytest.approx(stats.norm(0, deviation).logpdf(effect) + np.log(moved - effect))


@pytest.mark.slow
def test_a_predictive_draw_runs_each_lots_test_under_its_own_effect():
    life = lt.Regression("weibull", "(1|lot)")
    truth = {"shape": 20, "scale": 100, "sd(lot)": 1}
    sample = lt.simulate(life, truth, lt.TypeII(6, 4), seed=1, covariates={"lot": list("ABCDE")})
    model = lt.model(life, sample, {"shape": "uniform(200, 201)", "sd(lot)": "uniform(1, 2)"})
    variables = [model["times"], model["effect(lot)"], model["scale"]]
    times, effects, scale = pm.draw(variables, draws=3, random_seed=1, mode=PLAIN)
    assert np.log(times / scale[:, None]) == pytest.approx(np.repeat(effects, 4, axis=1), abs=0.1)


@pytest.mark.slow
def test_a_timed_test_in_each_lot_has_the_likelihood_of_its_units():
    design = lt.TypeI(6, 100)
    life = lt.Regression("weibull", "(1|lot)")
    sample = lt.simulate(
        life, {"shape": 2, "scale": 100, "sd(lot)": 0.5}, design, seed=1, covariates={"lot": [*"ABCDE"]}
    )
    model = lt.model(life, sample)
    point = {name: x + 0.3 for name, x in model.initial_point(random_seed=1).items()}
    outputs = [model["shape"], model["scale"], model["effect(lot)"], model.observedlogp]
    shape, scale, effects, log_likelihood = at(model, point, outputs)
    table = sample.to_frame()
    weibull = stats.weibull_min(shape, scale=scale * np.exp(effects[table["lot"].map("ABCDE".index)]))
    terms = np.where(np.isinf(table["upper"]), weibull.logsf(table["lower"]), weibull.logpdf(table["lower"]))
    assert log_likelihood == pytest.approx(table["count"] @ terms)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"sampler": "metropolis"}, "NUTS alone"),
        ({"priors": {"sd(lot)": "flat"}}, "improper"),
        ({"basis": "spacings"}, "independent units"),
    ],
)
def test_a_posterior_that_cannot_be_trusted_is_refused(settings, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.posterior(lt.Regression("weibull", "(1|lot)"), SAMPLE, **settings)


def varied_sample():
    """Return units of every kind. Survivors share a time, but differ in their lots, their entries and a covariate."""
    kinds = [(30, 30, 0), (30, 30, 0), (20, 45, 5), (0, 25, 0), (30, np.inf, 0), (60, np.inf, 0), (60, np.inf, 10)]
    table = pd.DataFrame(6 * kinds, columns=["lower", "upper", "entry"])
    table["lot"] = np.repeat(["a", "b", "c"], 14)
    table["x"] = np.arange(42) // 20
    table["count"] = 1 + np.arange(42) % 3
    return lt.read(table)


def timed_sample():
    truth = {"shape": 2, "scale": 100, "x": 0.2, "sd(lot)": 0.5}
    covariates = {"lot": [*"ABCDE"], "x": [0, 1, 0, 1, 2]}
    return lt.simulate(lt.Regression("weibull", "x + (1|lot)"), truth, lt.TypeI(6, 100), seed=1, covariates=covariates)


@pytest.mark.slow
@pytest.mark.parametrize("make", [varied_sample, timed_sample])
def test_the_samplers_model_has_the_density_of_the_public_one(make):
    family, sample = prepare(lt.Regression("weibull", "x + (1|lot)"), make())
    priors = complete(family, sample.rows, None)
    pilot = Pilot.of(family, sample.rows, priors)
    public = model_of_lots(pilot, sample, priors)
    lean = model_of_lots(pilot, sample, priors, observe_in_total)
    rng = np.random.default_rng(1)
    point = {name: x + 0.3 * rng.standard_normal(x.shape) for name, x in public.initial_point().items()}
    (expected,) = at(public, point, [public.logp()])
    assert np.isfinite(expected)
    assert at(lean, point, [lean.logp()])[0] == pytest.approx(expected, rel=1e-12)
