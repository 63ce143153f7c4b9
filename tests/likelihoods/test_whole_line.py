"""The families on the whole line, against SciPy and closed forms."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifetest as lt
from tests.support import quietly

LINE = (-np.inf, np.inf)
SCIPY = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "smallest_extreme_value": stats.gumbel_l,
    "largest_extreme_value": stats.gumbel_r,
}
Z = np.random.default_rng(0).normal(size=25)
# Whole numbers, so that some values and some ends of intervals are exactly 0.
WHOLE = np.round(3 * Z)
each_family = pytest.mark.parametrize("name", SCIPY)


def frozen(name, fit):
    return SCIPY[name](fit.params["mu"], fit.params["sigma"])


@each_family
def test_the_curves_are_scipys(name):
    family = lt.families.get(name)
    exact = SCIPY[name](-2, 3)
    values = np.array([-np.inf, -15, -2, 0, 9, np.inf])
    shares = [0, 1e-12, 0.3, 0.999, 1]
    np.testing.assert_allclose(family.cdf(values, mu=-2, sigma=3), exact.cdf(values))
    np.testing.assert_allclose(family.reliability(values, mu=-2, sigma=3), exact.sf(values))
    np.testing.assert_allclose(family.density(values[1:-1], mu=-2, sigma=3), exact.pdf(values[1:-1]))
    np.testing.assert_allclose(family.quantile(shares, mu=-2, sigma=3), exact.ppf(shares))


@each_family
def test_every_kind_of_censoring_gives_scipys_fit(name):
    lower = np.concatenate([WHOLE, WHOLE, [-np.inf, -np.inf, 0, -1]])
    upper = np.concatenate([WHOLE, WHOLE + 1, [0, -2, np.inf, np.inf]])
    data = stats.CensoredData.interval_censored(lower, upper)
    sample = lt.Sample(lower=lower, upper=upper)
    stored = lt.Sample.from_dict(sample.to_dict())
    for given in (sample, data, stored, sample.to_frame()):
        assert list(lt.fit(name, given).params.values()) == pytest.approx(SCIPY[name].fit(data), abs=1e-3)


@each_family
def test_truncation_at_zero_or_below_divides_by_the_chance_of_being_seen(name):
    entry = np.select([WHOLE > 0, WHOLE > -3], [0, -3], -np.inf)
    cutoff = np.where(WHOLE < -2, 0, np.inf)
    sample = lt.Sample(WHOLE, entry=entry, right_truncation=cutoff)
    fit = lt.fit(name, lt.Sample.from_dict(sample.to_dict()))
    exact = frozen(name, fit)
    assert fit.objective == pytest.approx((exact.logpdf(WHOLE) - np.log(exact.cdf(cutoff) - exact.cdf(entry))).sum())


@pytest.mark.parametrize(("origin", "unit"), [(1e6, 1), (1e-9, 1e-10), (0, 1e9)])
@pytest.mark.parametrize("family", ["logistic", lt.Family("typed", cdf="Phi((t - m)/s)", support=LINE)], ids=str)
def test_a_fit_follows_the_origin_and_the_unit(family, origin, unit):
    def table(values):
        fit = lt.fit(family, lt.Sample(values, status=Z < 1))
        return fit.summary(quantiles=0.1, targets="mean()")[["estimate", "lower", "upper"]].to_numpy()

    moved = table(origin + unit * Z) - origin * np.array([[1], [0], [1], [1]])
    np.testing.assert_allclose(moved / unit, table(Z), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("origin", "unit"), [(1e6, 1), (1e-9, 1e-10)])
def test_the_default_posterior_of_a_normal_mean_is_nearly_students(origin, unit):
    row = lt.posterior("normal", origin + unit * Z, seed=1).summary(interval="equal_tail").loc["mu"]
    ends = (row[["lower", "upper"]].to_numpy(float) - origin) / unit
    np.testing.assert_allclose(ends, stats.t.interval(0.95, 24, Z.mean(), stats.sem(Z)), atol=0.03)


def test_a_normal_regression_is_least_squares():
    x = np.random.default_rng(1).normal(50, 5, (25, 3))
    y = 1e3 * (Z + x @ [1, -2, 0.5])
    fit = lt.fit(lt.Regression("normal", "a + b + c"), lt.Sample(y, covariates=dict(zip("abc", x.T, strict=True))))
    exact = np.linalg.lstsq(np.column_stack([np.ones(25), x]), y)[0]
    assert [fit.params[name] for name in ("mu", *"abc")] == pytest.approx(exact, rel=1e-6)


@each_family
def test_the_moments_and_the_distance_are_scipys(name):
    fit = lt.fit(name, WHOLE)
    exact = frozen(name, fit)
    rows = fit.summary(targets=["mean()", "sd()", "entropy()", "cdf(-1)"])["estimate"].iloc[2:]
    assert rows.tolist() == pytest.approx([exact.mean(), exact.std(), exact.entropy(), exact.cdf(-1)])
    distance = stats.kstest(WHOLE, exact.cdf).statistic
    assert lt.goodness_of_fit(fit, resamples=19, seed=1)["statistic"].iloc[0] == pytest.approx(distance)
    assert lt.compare(WHOLE, list(SCIPY)).loc[name, "ks"] == pytest.approx(distance)


@pytest.mark.slow
def test_the_default_comparison_of_positive_values_leaves_them_out():
    with pytest.warns(lt.LifetestWarning, match="only the families on the whole line"):
        assert set(lt.compare(WHOLE).index) == set(SCIPY)
    with quietly():
        assert not set(lt.compare([12, 30, 41, 55, 80]).index) & set(SCIPY)


@each_family
def test_a_fit_is_straight_on_its_own_paper(name):
    ax = lt.fit(name, WHOLE).plot()
    assert ax.get_ylabel() == f"failed, on {name.replace('_', ' ')} paper"
    assert ax.get_xscale() == "linear"
    assert ax.get_xlim()[0] < WHOLE.min()


def test_the_quantile_of_a_new_lot_has_both_variances():
    lots = np.arange(25) % 5
    fit = lt.fit(lt.Regression("normal", "(1|lot)"), lt.Sample(Z + lots - 3, covariates={"lot": lots}))
    exact = stats.norm(fit.params["mu"], np.hypot(fit.params["sigma"], fit.params["sd(lot)"]))
    assert fit.quantile(0.1) == pytest.approx(exact.ppf(0.1))


def test_a_unit_that_was_withdrawn_at_zero_fails_after_zero():
    fit = lt.fit("normal", lt.Sample([-3, -1, 0, 2, 3], [0, 0, 1, 0, 0]))
    with quietly():
        assert lt.predict_withdrawn(fit, draws=200, seed=1)["lower"].item() > 0


@pytest.mark.parametrize("method", ["rrx", "rry"])
def test_rank_regression_is_least_squares_on_normal_paper(method):
    values = np.sort(Z)
    heights = stats.norm.ppf((np.arange(1, 26) - 0.3) / 25.4)
    slope = np.polyfit(heights, values, 1)[0] if method == "rrx" else 1 / np.polyfit(values, heights, 1)[0]
    assert lt.fit("normal", Z, method=method).params["sigma"] == pytest.approx(slope)


def test_a_free_variable_of_pymc_can_be_negative():
    with pm.Model() as model:
        lt.Lifetime("value", "normal", {"mu": -3, "sigma": 1})
    assert model.initial_point()["value"] == pytest.approx(-3)


def test_a_life_with_mass_below_zero_is_warned_of():
    fit = lt.fit("normal", [3, 61, 12, 38, 7, 25, 74, 19])
    share = f"{100 * frozen('normal', fit).cdf(0):.3g}% of its values below zero"
    for use in (lt.mean_life, lambda fit: lt.predict(fit, draws=200), lambda fit: fit.summary(quantiles=0.1)):
        with pytest.warns(UserWarning, match=share):
            use(fit)


def test_a_family_of_lives_names_the_files_row_of_a_negative_time(tmp_path):
    path = tmp_path / "margins.csv"
    path.write_text("time,status\n3,1\n-2,1\n5,0\n")
    assert lt.fit("normal", path).status == "interior"
    with pytest.raises(lt.DataError, match=r"Row 3: the time -2 is negative.*such as normal"):
        lt.fit("weibull", path)


def accelerated():
    return lt.fit(lt.Regression("normal", "x"), lt.Sample(Z, covariates={"x": WHOLE}))


@pytest.mark.parametrize(
    ("work", "reason"),
    [
        (lambda: lt.Shifted("normal"), "threshold"),
        (lambda: lt.Mixture("weibull", "normal"), "start at time 0"),
        (
            lambda: lt.fit(lt.Regression("normal", "x"), lt.Sample([1, 2, 4], steps={"start": [0, 3], "x": [1, 2]})),
            "Cumulative exposure",
        ),
        (lambda: lt.acceleration_factor(accelerated(), use={"x": 0}, test={"x": 1}), "ratio of two times"),
        (lambda: lt.plots.total_time_on_test(WHOLE), "counted from time 0"),
        (lambda: lt.plots.probability(lt.fit("normal", WHOLE), paper="weibull"), "log axis"),
        (lambda: lt.Family("f", survival="Phi((t - m)/s)", support=LINE), "It is a cdf"),
    ],
)
def test_what_has_no_meaning_on_the_line_is_refused_with_the_reason(work, reason):
    with pytest.raises(lt.DataError, match=reason):
        work()


def test_a_curve_with_no_family_names_a_negative_value():
    with pytest.warns(lt.LifetestWarning, match="Row 2 has the negative value -5"):
        assert lt.nonparametric([3, -5, 8, 12])["time"].tolist() == [-5, 3, 8, 12]


def test_rivals_that_are_all_positive_refuse_a_negative_value():
    with pytest.raises(lt.DataError, match="Row 2: the time -5 is negative"):
        lt.compare([3, -5, 8, 12], "common")
    assert lt.compare([3, -5, 8, 12], ["common", "normal"]).index[0] == "normal"


def test_a_fit_says_that_a_lower_end_of_zero_is_left_censored():
    upper = np.array([1, 2, 3, 4])

    def fitted(first):
        return lt.fit("normal", lt.Sample(lower=[first, 1, 2, 3], upper=upper, count=[9, 5, 3, 1])).params["mu"]

    with pytest.warns(lt.LifetestWarning, match="lower end of 0 is taken for left-censored"):
        from_zero = fitted(0)
    assert from_zero == fitted(np.nan)
    moved = lt.fit("normal", lt.Sample(lower=upper + 9, upper=upper + 10, count=[9, 5, 3, 1]))
    assert fitted(1e-12) == pytest.approx(moved.params["mu"] - 10)
