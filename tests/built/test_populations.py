import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, quietly

MODELS = REFERENCE / "models"
TWO = lt.Mixture("weibull", "weibull")


def weibull_of(fit, prefix=""):
    return stats.weibull_min(fit.params[f"{prefix}shape"], scale=fit.params[f"{prefix}scale"])


def test_known_causes_are_separate_fits_that_censor_each_other():
    sample = lt.read(MODELS / "device_g.csv")
    fit, table = lt.fit(lt.Competing("weibull"), sample), sample.to_frame()
    for cause in ("Surge", "Wearout"):
        apart = lt.fit("weibull", lt.Sample(table["time"], status=table["cause"] == cause, count=table["count"]))
        assert [fit.params[f"{cause}.{name}"] for name in apart.params] == pytest.approx(list(apart.params.values()))


def test_inspected_and_masked_causes_take_the_integral_of_their_density():
    lower, upper = [0, 0, 5, 5, 5, 12, 12, 12, 7, 15, 20], [5, 5, 12, 12, 12, 20, 20, 20, 7, 15, np.inf]
    cause = ["a", "a", "a", "b", "", "b", "b", "a", "", "b", ""]
    fit = lt.fit(lt.Competing("weibull"), lt.Sample(lower=lower, upper=upper, cause=cause))
    a, b = weibull_of(fit, "a."), weibull_of(fit, "b.")

    def density(t, own):
        return (own != "b") * a.pdf(t) * b.sf(t) + (own != "a") * b.pdf(t) * a.sf(t)

    terms = [
        density(x, own) if x == y else integrate.quad(density, x, y, args=(own,))[0]
        for x, y, own in zip(lower, upper, cause, strict=True)
    ]
    assert fit.objective == pytest.approx(np.log(terms).sum(), abs=1e-5)


def test_incidences_and_the_reliability_add_up_to_one():
    fit = lt.fit(lt.Competing({"Surge": "gamma", "Wearout": "lognormal"}), MODELS / "device_g.csv")
    table = fit.summary(at=[1, 900], interval="wald")["estimate"]
    for t in (1, 900):
        rows = [f"reliability({t})", f"Surge.incidence({t})", f"Wearout.incidence({t})"]
        assert table[rows].sum() == pytest.approx(1, abs=1e-7)


def test_a_cause_with_one_last_failure_is_named_and_spoils_no_other():
    times, cause = [3, 8, 11, 17, 26, 30, 44], ["seal"] * 6 + ["rust"]
    with pytest.warns(lt.LifetestWarning, match="rust"):
        fit = lt.fit(lt.Competing("weibull"), lt.Sample(times, cause=cause))
    apart = lt.fit("weibull", lt.Sample(times, status=[1] * 6 + [0]))
    assert fit.summary().loc[["seal.shape", "seal.scale"]].values == pytest.approx(apart.summary().values, rel=1e-3)
    assert np.isnan(fit.params["rust.shape"])


def test_a_masked_cause_is_still_a_failure_in_the_samples_table():
    sample = lt.Sample([3, 8, 11, 17], cause=["seal", None, "rust", "seal"], status=[1] * 4)
    complete = lt.Sample([3, 8, 11, 17], lt.Complete(4), cause=["seal", None, "rust", "seal"])
    assert [lt.read(one.to_frame()).failures for one in (sample, complete)] == [4, 4]


def test_a_quantile_that_may_not_exist_is_bounded_where_the_reliability_is():
    fit = lt.fit(lt.Defective("weibull"), MODELS / "integrated_circuits_lfp.csv")
    table = fit.summary(quantiles=[0.006, 0.008, 0.02]).tail(3)
    assert np.isinf(table[["estimate", "lower", "upper"]]).values.tolist() == [[0, 0, 1], [1, 0, 1], [1, 1, 1]]
    for share, time in zip((0.006, 0.008), table["lower"], strict=False):
        assert 1 - fit.summary(at=time).iloc[3]["lower"] == pytest.approx(share, rel=1e-3)


def test_a_population_in_which_all_fail_has_its_share_on_the_boundary():
    times = lt.datasets.load("ball_bearings")
    with pytest.warns(lt.LifetestWarning, match="no share that cannot fail.*chi-square"):
        fit = lt.fit(lt.Defective("weibull"), times)
    assert fit.status == "boundary"
    assert fit.params == pytest.approx(lt.fit("weibull", times).params | {"share": 1})


@pytest.mark.parametrize("seed", range(4))
def test_one_population_gives_no_spike_and_no_interval_narrower_than_its_own(seed):
    sample = lt.simulate("weibull", {"shape": 2, "scale": 100}, lt.Complete(40), seed=seed)
    fit, single = quiet_fit(TWO, sample), lt.fit("weibull", sample)
    assert "second population" in fit.warnings[0]
    assert not max(fit.params["1.shape"], fit.params["2.shape"]) > 100
    with quietly():
        ours, own = (one.summary(at=50).loc["reliability(50)"] for one in (fit, single))
    assert ours["lower"] <= own["lower"] < own["upper"] <= ours["upper"]


def test_a_mixture_is_in_the_order_of_its_medians_in_every_draw():
    sample = lt.simulate(TWO, dict(zip(TWO.parameters, [1, 12, 4, 10, 0.5], strict=True)), lt.Complete(80), seed=1)
    with quietly():
        shape1, scale1, shape2, scale2, _ = lt.posterior(TWO, sample, sampler="metropolis", draws=500, seed=1).params.T
    assert (stats.weibull_min.median(shape1, scale=scale1) <= stats.weibull_min.median(shape2, scale=scale2)).all()


@pytest.mark.parametrize("origin", [5, 5000])
def test_a_threshold_is_at_the_regular_peak_of_its_profile(origin):
    times = origin + 30 * np.random.default_rng(1).weibull(2, 60)

    def loss(gap):
        aged = times - times.min() + gap
        return stats.weibull_min.nnlf(stats.weibull_min.fit(aged, floc=0), aged)

    best = optimize.minimize_scalar(loss, bounds=(0.05, 5), options={"xatol": 1e-3})
    fit = quiet_fit(lt.Shifted("weibull"), times)
    assert fit.objective == pytest.approx(-best.fun, abs=1e-5)
    assert fit.params["threshold"] == pytest.approx(times.min() - best.x, abs=0.01)


def test_a_threshold_whose_likelihood_only_rises_to_a_spike_is_not_estimated():
    with pytest.warns(lt.LifetestWarning, match="no regular peak"):
        fit = lt.fit(lt.Shifted("weibull"), 50 + 30 * np.random.default_rng(1).weibull(0.6, 40))
    assert np.isnan(list(fit.params.values())).all()


def test_an_exponentials_threshold_is_the_first_failure():
    times = 100 + np.random.default_rng(1).exponential(20, 30)
    fit = quiet_fit(lt.Shifted("exponential"), times)
    assert fit.params == pytest.approx({"rate": 1 / (times - times.min()).mean(), "threshold": times.min()})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lt.fit(lt.Competing("weibull"), [1, 2, 3]), "cause of each failure"),
        (lambda: lt.fit(lt.Competing({"a": "weibull"}), lt.Sample([1, 2], cause=["a", "b"])), "cause 'b'"),
        (lambda: lt.Competing({"a": "weibull", "b": "gamma"}, shared=["mu"]), "mu"),
        (lambda: lt.Mixture("weibull"), "from 2 to 4"),
        (lambda: lt.Fixed("weibull", shape=-1), "shape"),
        (lambda: lt.fit(lt.Fixed("exponential", rate=1), [1, 2]), "no parameter left"),
        (lambda: lt.Defective(3), "name of a family"),
    ],
)
def test_a_family_that_cannot_be_built_is_refused(make, message):
    with pytest.raises(lt.DataError, match=message):
        make()


def test_numbered_causes_are_labelled_without_a_decimal_point():
    table = pd.DataFrame({"time": range(1, 9), "status": [1] * 7 + [0], "cause": [1, 2, 1, 2, 1, 2, 1, np.nan]})
    assert list(lt.fit(lt.Competing("exponential"), table).params) == ["1.rate", "2.rate"]


def test_a_threshold_that_one_cause_does_not_show_is_named():
    life = lt.Competing({"Surge": "weibull", "Wearout": lt.Shifted("weibull")})
    with pytest.warns(lt.LifetestWarning, match="no clear threshold for the cause Wearout"):
        lt.fit(life, MODELS / "device_g.csv")


def test_a_spike_does_not_cut_an_interval_short_of_walds():
    fit = lt.fit(lt.Shifted("weibull"), MODELS / "alloy_t7987.csv")
    with pytest.warns(lt.LifetestWarning, match="profile of shape.* meets a spike"):
        table = fit.summary(level=0.99)
    assert table.loc["shape", "lower"] <= fit.summary(interval="log", level=0.99).loc["shape", "lower"] * (1 + 1e-9)
    assert fit.params["threshold"] < table.loc["threshold", "upper"] <= fit.sample.times.min() * (1 + 1e-9)


@pytest.mark.parametrize("known", [{"shape": 2}, {"scale": 60}])
def test_a_parameter_can_be_fixed_inside_or_outside_a_threshold(known):
    sample = lt.datasets.load("ball_bearings")
    outside = quiet_fit(lt.Fixed(lt.Shifted("weibull"), known), sample)
    values = outside.params | known
    life = stats.weibull_min(values["shape"], values["threshold"], values["scale"])
    assert outside.objective == pytest.approx(life.logpdf(sample.times).sum())
    assert outside.params == pytest.approx(quiet_fit(lt.Shifted(lt.Fixed("weibull", **known)), sample).params, rel=1e-5)
