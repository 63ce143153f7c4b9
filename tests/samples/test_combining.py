import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters

TRUTH = {"shape": 1.5, "scale": 60}
OLD = lt.Sample([5, 11, 21, 31, 46], [8, 0, 0, 0, 3])
NEW = lt.Sample([14, 40, 77], lt.TypeI(10, stop=90))
DESIGNS = {
    "complete": lt.Complete(5),
    "adaptive": lt.Adaptive([2, 2, 0, 1], threshold=25),
    "ranked": lt.RankedSet(3, 2, ranks="median", accuracy=0.8),
    "inspected": lt.Inspections(12, [20, 50, 90], removals=[1, 1]),
    "records": lt.Records(3),
}
PARTS = {name: lt.simulate("weibull", TRUTH, design, seed=1) for name, design in DESIGNS.items()} | {
    "old": OLD,
    "new": NEW,
    "levels": lt.Sample([30, 12, 44], lt.Levels(lt.TypeI(4, stop=50), {"kv": [1, 2, 3]}, levels=[2, 1, 2])),
    "field": lt.Sample([20, 35, 50, 80], status=[1, 0, 1, 0], count=[1, 2, 2, 9], entry=[0, 10, 10, 0]),
    "truncated": lt.Sample(lower=[0, 10, 30], upper=[15, 40, 30], right_truncation=170),
}
ALL = lt.combine(PARTS)
BY_SAMPLE = lt.Regression("exponential", "sample")


def log_likelihood(sample, params=TRUTH):
    weibull = lt.families.get("weibull")
    problem = LifeTest(weibull, sample.rows, parameters=FamilyParameters.natural(weibull))
    return problem(np.array([[params["shape"], params["scale"]]]), order=0).value[0]


def without(*names):
    return lt.combine({name: part for name, part in PARTS.items() if name not in names})


def runs(rerun_of, sample, family="exponential", params=(0.02,), size=2000):
    family, sample = prepare(family, sample)
    rows = rerun_of(sample.design, sample.rows)(family, np.array(params), size, np.random.default_rng(1))
    levels = sample.design.level_of(rows)
    return [rows.columns(levels == level) for level in np.unique(levels)]


def test_the_log_likelihood_is_the_sum_of_the_parts():
    fit = lt.fit("weibull", ALL)
    each = [log_likelihood(part, params=dict(fit.params)) for part in PARTS.values()]
    assert fit.objective == pytest.approx(sum(each), rel=1e-10)
    assert ALL.n == sum(part.n for part in PARTS.values())
    assert ALL.failures == sum(part.failures for part in PARTS.values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The prior moves")
def test_last_years_posterior_times_this_years_likelihood_is_the_combined_posterior():
    # The old test has 5 failures in 292 hours, and the new one has 3 in 761.
    exact = stats.gamma(2 + 5 + 3, scale=1 / (30 + 292 + 761))
    updated = lt.posterior("exponential", NEW, {"rate": "gamma(7, 322)"}, seed=1)
    combined = lt.posterior("exponential", lt.combine([OLD, NEW]), {"rate": "gamma(2, 30)"}, seed=2)
    for posterior in (updated, combined):
        assert stats.kstest(posterior.params[:, 0], exact.cdf).statistic < 0.04


def test_a_misranked_level_leaves_the_survivors_of_other_levels_in_the_likelihood():
    ranked = PARTS["ranked"]
    levels = lt.Sample([*ranked.times, *OLD.times], lt.Levels([ranked.design, OLD.design], {"kv": [1, 2]}))
    assert log_likelihood(levels) == pytest.approx(log_likelihood(ranked) + log_likelihood(OLD))


def test_a_rate_for_each_name_is_that_of_the_part_alone():
    fit = lt.fit(BY_SAMPLE, ALL)
    for name, part in PARTS.items():
        alone = lt.fit("exponential", part).quantile(0.5)
        assert fit.quantile(0.5, given={"sample": name}) == pytest.approx(alone, rel=1e-5)


def test_the_samples_of_a_list_are_numbered_from_1():
    assert lt.combine([OLD, [3, 4]]).covariates["sample"].tolist() == ["1"] * 5 + ["2"] * 2


def test_a_combined_sample_can_be_combined_again():
    again = lt.combine({"before": ALL, "after": NEW})
    assert log_likelihood(again) == pytest.approx(log_likelihood(ALL) + log_likelihood(NEW))
    assert set(again.covariates["subsample"]) == {*PARTS, ""}


def test_each_part_keeps_its_covariates():
    parts = [
        PARTS["levels"],
        lt.Sample([20, 35, 50], status=[1, 0, 1], covariates={"kv": [3, 1, 2]}),
        lt.Sample(NEW.times, NEW.design, covariates={"kv": 1.5}),
        lt.Sample([5, 11, 21, 31], [2, 0, 1, 3], covariates={"kv": [3, 3, 1, 1]}),
    ]
    fit = lt.fit(lt.Regression("exponential", "kv"), lt.combine(parts))
    kv = np.array([1, 1.5, 2, 3])
    failures = np.array([2, 3, 2, 5])
    hours = np.array([200 + 35 + 166, 761, 162 + 50, 174 + 20 + 26])
    rate = np.log(2) / np.array([fit.quantile(0.5, given={"kv": value}) for value in kv])
    assert fit.objective == pytest.approx(failures @ np.log(rate) - hours @ rate)


@pytest.mark.filterwarnings("ignore:The cause shaft")
def test_a_part_without_causes_has_masked_failures():
    told = lt.Sample([10, 20, 30, 40], lt.TypeII(6, 4), cause=["seal", "seal", "seal", "shaft"])
    both = lt.combine({"new": NEW, "told": told})
    rates = sorted(dict(lt.fit(lt.Competing("exponential"), both).params).values())
    assert rates == pytest.approx(7 / (761 + 180) * np.array([0.25, 0.75]), rel=1e-5)
    assert "masked" in both.notes[0]
    new, told = runs(Rerun.of, both, lt.Competing("exponential"), (0.01, 0.01), size=50)
    assert not new.conditions["@cause"].any()
    assert told.conditions["@cause"].all()


@pytest.mark.parametrize("rerun_of", [Rerun.of, Rerun.for_bootstrap])
def test_a_resample_runs_each_test_under_its_own_design_and_conditions(rerun_of):
    both = lt.combine({"a": OLD, "b": NEW})
    old, new = runs(rerun_of, both, BY_SAMPLE, (0.02, np.log(4)))
    assert (old.right == [8, 0, 0, 0, 3]).all()
    assert stats.kstest((old.time * old.units).sum(axis=1), stats.gamma(5, scale=50).cdf).pvalue > 0.001
    assert new.time.max() == 90
    assert new.failed.sum(axis=1).mean() == pytest.approx(-10 * np.expm1(-90 * 0.005), abs=0.12)


def test_field_units_are_drawn_again_by_the_bootstrap_and_get_new_lives_in_a_rerun():
    both = lt.combine([OLD, PARTS["field"]])
    drawn = runs(Rerun.for_bootstrap, both, size=20)[1]
    rerun = runs(Rerun.of, both, size=20)[1]
    assert set(drawn.time.ravel()) == {20, 35, 50, 80}
    assert len(set(rerun.time.ravel())) > 20
    assert (drawn.units.sum(axis=1) == 14).all()
    assert (rerun.units.sum(axis=1) == 14).all()


@pytest.mark.parametrize("join", [lt.combine, "levels"])
def test_the_curve_of_inspected_and_progressive_tests_is_that_of_their_units(join):
    inspected = PARTS["inspected"]
    both = lt.combine([OLD, inspected])
    units = lt.read(both.to_frame())
    if join == "levels":
        both = lt.Sample(both.times, lt.Levels([OLD.design, inspected.design], {"kv": [1, 2]}, both.design.levels))
    pd.testing.assert_frame_equal(lt.nonparametric(both), lt.nonparametric(units), atol=1e-5)


def test_units_that_were_only_ranked_are_not_still_running():
    fit = lt.fit("weibull", lt.combine([PARTS["ranked"], NEW]))
    assert set(lt.predict_withdrawn(fit, draws=20, seed=1).index.droplevel("order")) == {(90, 7)}
    assert lt.residuals(fit)["count"].sum() == 6 + 10


def test_a_table_and_a_dict_give_the_sample_back():
    assert lt.Sample.from_dict(json.loads(json.dumps(ALL.to_dict(), allow_nan=False))).same_as(ALL)
    unranked = without("ranked")
    read = lt.fit(BY_SAMPLE, unranked.to_frame())
    assert read.objective == pytest.approx(lt.fit(BY_SAMPLE, unranked).objective)


def test_a_saved_posterior_of_a_combined_sample_opens():
    posterior = lt.load(Path(__file__).parents[1] / "reference" / "format3-combined.nc")
    assert posterior.sample.same_as(lt.combine({name: PARTS[name] for name in ("old", "levels", "field")}))


@pytest.mark.slow
def test_the_model_has_the_same_likelihood_and_draws_each_part_by_its_design():
    import pymc as pm

    with pm.Model():
        times = lt.observe("times", "weibull", ALL, TRUTH)
    observed = ALL.design.padded(ALL.times)
    assert pm.logp(times, observed).sum().eval(mode="FAST_COMPILE") == pytest.approx(log_likelihood(ALL))
    drawn = pm.draw(times, 20, random_seed=1, mode="FAST_COMPILE")
    places = dict(zip(ALL.design.names, ALL.design.places(), strict=True))
    assert drawn[:, places["new"]].max() == pytest.approx(90)
    assert drawn[:, places["truncated"]].max() <= 170


def test_a_test_of_fit_rejects_one_life_for_tests_that_differ():
    short = lt.simulate("exponential", {"rate": 1}, lt.Progressive("5,0*24"), seed=1)
    long = lt.simulate("exponential", {"rate": 0.02}, lt.Inspections(30, [10, 30, 60, 120]), seed=1)
    both = lt.combine([short, long])
    assert (lt.goodness_of_fit(lt.fit("exponential", both), resamples=99, seed=1)["p_value"] == 0.01).all()
    assert (lt.goodness_of_fit(lt.fit(BY_SAMPLE, both), resamples=99, seed=1)["p_value"] > 0.01).all()


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (OLD, "a dict or a list"),
        ([], "a dict or a list"),
        ({1: OLD, "1": NEW}, "distinct"),
        ({"bad": [np.nan]}, "In the sample 'bad'"),
        ([lt.Sample([1], unit="h"), lt.Sample([1], unit="days")], "different units of time"),
        ([OLD, lt.Sample([1], steps={"start": [0, 5], "kv": [1, 2]})], "same steps"),
        ([OLD, lt.Sample([1, 2], weight=[1, 2])], "sampling weights"),
    ],
)
def test_samples_that_cannot_be_one_are_refused(samples, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.combine(samples)


def test_a_covariate_that_a_part_does_not_have_for_every_unit_is_refused_by_the_parts_name():
    life = lt.Regression("exponential", "kv")
    with pytest.raises(lt.DataError, match="kv is missing in the sample 'new'"):
        lt.fit(life, lt.combine({"levels": PARTS["levels"], "new": NEW}))
    with pytest.raises(lt.DataError, match="kv differs between the failures of the sample '2'"):
        lt.fit(life, lt.combine([PARTS["levels"], lt.Sample(NEW.times, NEW.design, covariates={"kv": [1, 2, 3]})]))


def test_the_command_combines_its_files_and_writes_over_none(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("old.csv", "new.csv")]
    for sample, file in zip((OLD, NEW), files, strict=True):
        sample.to_frame().to_csv(file, index=False)
    assert main(["fit", *files, "--family", "exponential", "--formula", "sample", "--sampler", "none"]) == 0
    assert "sample[T.old]" in capsys.readouterr().out
    assert main(["fit", *files, "--family", "exponential", "--report", files[1]]) != 0
    assert "another file of this command" in capsys.readouterr().err


def test_a_design_is_run_on_every_unit_of_combined_lives():
    lives = lt.combine([[5, 9], lt.Sample([7], count=[3])])
    assert lt.censor(lives, lt.TypeII(5, 4)).times.tolist() == [5, 7, 7, 7]
    with pytest.raises(lt.DataError, match="several tests"):
        lt.censor(lives, lives.design)
