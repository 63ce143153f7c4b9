import contextlib
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from tests.support import REFERENCE, ROOT, quiet_fit, reference, rows_of

UNIT_FREE = list(lt.families.table().query("unit_free").index)


@pytest.mark.parametrize(
    "row", rows_of("censored_fits", "sample", "method") + rows_of("complete_fits", "data", "family")
)
def test_fits_match_the_reference(row):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        fit = lt.fit(row["family"], lt.datasets.load(row.get("sample") or row["data"]), row.get("method", "mle"))
    assert len(issued) == (row["maximum"] == "boundary")
    assert fit.status == ("boundary" if issued else "interior")
    assert fit.objective == pytest.approx(row["objective"], abs=1e-4 if issued else 1e-6)
    table = fit.summary(at=row.get("mission_time"), interval="wald").rename(lambda name: name.split("(")[0])
    for column, key in (("estimate", "estimate"), ("se", "se")):
        for name, value in row.get(key, {}).items():
            assert table.loc[name, column] == pytest.approx(value, rel=1e-4)
    assert not issued or np.isnan(fit.params["shape"])


@pytest.mark.parametrize("case", rows_of("cases/expected", "file"))
def test_hard_cases_match_the_reference(case):
    folders = (REFERENCE / "cases", ROOT.parent / "shared" / "reference" / "cases")
    path = next((folder / case["file"] for folder in folders if (folder / case["file"]).exists()), None)
    if path is None:
        pytest.skip("this public data set is not redistributed")
    for family, expected in case["fits"].items():
        fit = lt.fit(family, lt.read(path))
        assert fit.objective == pytest.approx(expected["loglik"], rel=1e-6)
        assert fit.params == pytest.approx(expected["estimate"], rel=1e-4, abs=0)
        assert fit.se == pytest.approx(expected["se"], rel=1e-4, abs=0)
    for family in case.get("expect_families", ()):
        if "refusal" in case["expect"]:
            with pytest.raises(lt.DataError, match="failure at time 0"):
                lt.fit(family, path)
        else:
            with pytest.warns(lt.LifetestWarning, match="no maximum"):
                assert lt.fit(family, path).status == "boundary"


@pytest.mark.parametrize("method", ["mle", "mps"])
@pytest.mark.parametrize("family", UNIT_FREE)
def test_fit_is_unchanged_by_the_unit_of_time(family, method):
    base, tables = lt.datasets.load("B1"), []
    for unit in (1, 1e-9, 1e9):
        fit = quiet_fit(family, lt.Sample(base.times * unit, base.design), method)
        # A family on the whole line puts some of these lives below zero, and says so.
        with pytest.warns(match="below zero") if fit.family.support[0] < 0 else contextlib.nullcontext():
            table = fit.summary(at=50 * unit, quantiles=0.1, interval="wald").iloc[-3:]
        tables.append((fit.status, table.mul([1, unit, 1 / unit], axis=0).to_numpy()))
    for status, table in tables[1:]:
        assert status == tables[0][0]
        np.testing.assert_allclose(table, tables[0][1], rtol=1e-4)


@given(
    st.lists(st.tuples(st.floats(0.1, 100), st.booleans(), st.integers(1, 4)), min_size=1, max_size=12),
    st.randoms(),
)
def test_counts_and_order_do_not_change_a_fit(rows, random):
    rows = [*rows, (7.0, True, 1), (31.0, True, 2)]
    time, status, count = zip(*rows, strict=True)
    repeated = [(t, s) for t, s, c in rows for _ in range(c)]
    random.shuffle(repeated)
    for method in ("mle", "mps"):
        one = lt.fit("weibull", lt.Sample(time, status=status, count=count), method)
        other = lt.fit("weibull", lt.Sample([t for t, _ in repeated], status=[s for _, s in repeated]), method)
        assert one.params == pytest.approx(other.params, rel=1e-6)


@given(st.floats(-25, 25), st.floats(-1.2, 6), st.floats(0.03, 1), st.integers(0, 10**6))
def test_weibull_fits_solve_the_likelihood_equation_at_any_scale_shape_and_censoring(log_scale, log_shape, share, seed):
    lives = np.sort(np.exp(log_scale) * np.random.default_rng(seed).weibull(np.exp(log_shape), 100))
    failed = np.arange(100) < 100 * share
    time = np.minimum(lives, lives[failed][-1] * 1.0001)
    sample = lt.Sample(time, status=failed)
    shape, logs = lt.fit("weibull", sample).params["shape"], np.log(time / time.max())
    assert np.average(logs, weights=np.exp(shape * logs)) - logs[failed].mean() == pytest.approx(1 / shape, rel=1e-6)
    assert {lt.fit(family, sample).status for family in ("lognormal", "loglogistic", "gamma")} == {"interior"}


def test_a_gamma_shape_of_a_million_is_still_a_maximum():
    times = stats.gamma(1e6).ppf(np.arange(0.5, 40) / 40)
    fit = lt.fit("gamma", lt.Sample(times[:30], lt.TypeII(40, 30)))
    assert fit.params["shape"] == pytest.approx(1e6, rel=0.1)


def test_a_maximum_beyond_floating_point_is_said_to_be():
    with pytest.warns(lt.LifetestWarning, match="no maximum within floating point"):
        lt.fit("gompertz", [999, 1000, 1000.5, 1001])


def test_the_lehmann_frechets_pareto_limit_is_found():
    times = stats.pareto(2).ppf(np.arange(0.5, 20) / 20)
    fit, index = quiet_fit("lehmann_frechet", times), 1 / np.log(times / times[0]).mean()
    assert fit.status == "boundary"
    assert fit.objective == pytest.approx(stats.pareto(index, scale=times[0]).logpdf(times).sum(), abs=1e-3)
    assert fit.summary(at=0.5)["estimate"].tolist()[3:] == [1, 0]
    assert np.isnan(fit.se["scale"])
    assert fit.summary(at=2).loc["reliability(2)", "estimate"] == pytest.approx((times[0] / 2) ** index, rel=1e-3)


def test_scipys_censored_data_give_scipys_fit():
    data = stats.CensoredData([2.0, 3.5, 5], left=[1.5], right=[4, 6], interval=[[1, 3]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert lt.fit("weibull", data).params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_the_map_has_no_jacobian():
    fit = lt.fit("exponential", [1, 2, 3], priors={"rate": "gamma(2, 4)"})
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((4 / 10, 2 / 10))
    assert lt.fit("exponential", [1, 2, 3], priors={"rate": "uniform(0.1, 3)"}).se["rate"] == pytest.approx(
        0.5 / 3**0.5
    )


def test_a_map_on_the_edge_of_its_prior_is_a_boundary():
    with pytest.warns(lt.LifetestWarning, match="rate at the edge of its prior"):
        assert lt.fit("exponential", [1, 2, 3], priors={"rate": "uniform(0.1, 0.2)"}).status == "boundary"


OWN = {
    "A3": lt.Family("own_nh", lambda t, shape, rate: 1 - (1 + rate * t) ** shape),
    "bearings-2": lt.Family("own_lf", lambda t, power, shape, scale: power * pt.log1mexp(-((scale / t) ** shape))),
}


@pytest.mark.parametrize("method", ["mle", "mps"])
@pytest.mark.parametrize(("name", "built_in"), [("A3", "nadarajah_haghighi"), ("bearings-2", "lehmann_frechet")])
def test_a_users_family_has_its_ridge_found(name, built_in, method):
    sample = lt.datasets.load(name if (name, method) != ("A3", "mps") else "batteries-10-3")
    fit, declared = quiet_fit(OWN[name], sample, method), quiet_fit(built_in, sample, method)
    assert fit.status == declared.status
    assert fit.objective == pytest.approx(declared.objective, abs=0.03)
    if fit.status == "boundary":
        assert np.isnan(list(fit.params.values())).all()
        ours, limit = (f.summary(at=sample.times[4], interval="wald")["estimate"].iloc[-2:] for f in (fit, declared))
        np.testing.assert_allclose(ours, limit, rtol=0.02)


@pytest.mark.parametrize("method", ["mle", "mps"])
def test_redundant_parameters_are_unidentified_and_the_rest_is_kept(method):
    family = lt.Family("product", lambda t, a, b, shape: -((a * b * t) ** shape))
    sample = lt.datasets.load("ball_bearings")
    with pytest.warns(lt.LifetestWarning, match="cannot tell a and b apart"):
        fit = lt.fit(family, sample, method)
    assert fit.status == "unidentified"
    assert np.isnan([fit.params["a"], fit.params["b"]]).all()
    rows = ["shape", "reliability(50)"]
    np.testing.assert_allclose(
        fit.summary(at=50).loc[rows], lt.fit("weibull", sample, method).summary(at=50).loc[rows], rtol=1e-4
    )


def test_one_inspection_cannot_give_two_parameters():
    assert quiet_fit("weibull", lt.Sample(lower=[0, 5], upper=[5, np.inf], count=[3, 7])).status == "unidentified"


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "loglogistic", "gompertz"])
@pytest.mark.parametrize(
    "sample", [lt.Sample([3.0]), lt.Sample([4, 4, 4]), lt.Sample([1, 2, 9], status=[0, 0, 1])], ids=len
)
def test_an_unbounded_likelihood_estimates_nothing(family, sample):
    fit = quiet_fit(family, sample)
    assert (fit.status, fit.objective) == ("boundary", np.inf)
    assert fit.summary(at=2).isna().all(axis=None)


def test_a_threshold_at_a_failure_is_not_called_a_ridge():
    with pytest.warns(lt.LifetestWarning, match="past which the sample is impossible"):
        lt.fit(lt.Family("uniform", lambda t, end: pt.log1p(-t / end)), [1, 2, 5])


def test_a_real_parameter_may_be_large_or_negative():
    family = lt.Family("extreme", lambda t, centre, width: -pt.exp((t - centre) / width), real=["centre"])
    times = 1e6 + 5e4 * np.log(np.random.default_rng(1).exponential(size=50))
    assert list(lt.fit(family, times).params.values()) == pytest.approx(stats.gumbel_l.fit(times), rel=1e-6)
    assert lt.fit("lognormal", [0.01, 0.04]).params["mu"] == pytest.approx(np.log(0.02))


def test_a_failure_at_zero_is_fitted_where_the_density_allows():
    sample = lt.datasets.load("sternum_tumours")
    for name in lt.families.names():
        if lt.families.get(name).fails_at_zero:
            assert np.isfinite([quiet_fit(name, sample, method).objective for method in ("mle", "mps")]).all()
        else:
            with pytest.raises(lt.DataError, match="time 0"):
                lt.fit(name, lt.Sample(sample.times / 1000) if name == "kumaraswamy" else sample)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: lt.fit("weibull", [1, 2], "ml"), "Did you mean 'mle'"),
        (
            lambda: lt.fit("weibull", [1, 2]).summary(level=95),
            "level must be a number between 0 and 1, not 95",
        ),
        (lambda: lt.fit("weibull", [1, 2]).summary(at=-1), "not -1"),
        (lambda: lt.fit("weibull", [1, 2]).summary(interval="hpd"), "Unknown interval"),
        (lambda: lt.fit("weibull", lt.datasets.load("appliances-rss"), "mps"), "Spacings need"),
        (lambda: lt.fit("exponential", [0, 0]), "Every time"),
    ],
)
def test_bad_requests_are_refused(work, message):
    with pytest.raises(lt.DataError, match=message):
        work()


def test_a_fit_can_be_sent_to_another_process_and_shown():
    fit = lt.fit("weibull", lt.Sample(reference("datasets")[1]["times"], label="<b>"))
    assert pickle.loads(pickle.dumps(fit)).params == fit.params
    assert repr(fit).startswith("<b>: 18 units, 18 failures, 0 withdrawals; complete")
    assert "<b>" not in fit._repr_html_()


@pytest.mark.slow
def test_a_fit_imports_nothing_heavy_and_compiles_nothing():
    code = (
        "import sys, pytensor, lifetest as lt; pytensor.function = None; lt.compare([1, 2, 4, 7]);"
        "lt.fit('gamma', [1, 2, 4]).summary(at=1); assert not {'pymc', 'arviz', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
