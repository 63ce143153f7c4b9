"""Families typed as text."""

import ast
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.likelihoods.families.definition.typed import FUNCTIONS
from lifetest.studies.simulation import spec
from tests.support import CHEN

BURR = "1 - (1 + (t/scale)**c)**(-k)"
TIMES = np.array([0.05, 0.3, 0.62, 0.9])


@pytest.mark.parametrize(
    ("settings", "params", "exact"),
    [
        ({"cdf": BURR}, {"scale": 2, "c": 3, "k": 0.5}, stats.burr12(3, 0.5, scale=2)),
        ({"cdf": "(t*(2 - t))**shape", "support": (0, 1)}, {"shape": 1}, stats.beta(1, 2)),
        ({"cdf": "[1 - e^{-lambda·t}]^α"}, {"lambda": 2, "α": 3}, stats.exponweib(3, 1, scale=0.5)),
        ({"cdf": "Phi((ln(t) - mu)/sigma)"}, {"mu": -1, "sigma": 2}, stats.lognorm(2, scale=np.exp(-1))),
        ({"survival": "gammaincc(gamma, beta*t)"}, {"gamma": 3, "beta": 2}, stats.gamma(3, scale=0.5)),
        ({"cdf": "betainc(a, b, t)"}, {"a": 2, "b": 3}, stats.beta(2, 3)),
        ({"cdf": "2/pi*arctan(t/s)"}, {"s": 2}, stats.halfcauchy(scale=2)),
        ({"cdf": "erf(t/(s*sqrt(2)))"}, {"s": 2}, stats.halfnorm(scale=2)),
        ({"survival": "(0.1/t)^a", "support": (0.1, np.inf)}, {"a": 2}, stats.pareto(2, scale=0.1)),
        ({"cdf": "1 - exp(-t*gamma(1 + a)*beta(a, 2))"}, {"a": 3}, stats.expon(scale=1 / 6 / special.beta(3, 2))),
    ],
)
def test_a_typed_formula_is_scipys_distribution_and_its_text_makes_it_again(settings, params, exact):
    family = lt.Family("typed", **settings)
    call = ast.parse(family.text, mode="eval").body
    again = lt.Family(*map(ast.literal_eval, call.args), **{k.arg: ast.literal_eval(k.value) for k in call.keywords})
    assert family.parameters == again.parameters == tuple(params)
    assert (again.text, again.real, again.support) == (family.text, family.real, family.support)
    np.testing.assert_allclose(again.reliability(TIMES, **params), exact.sf(TIMES), rtol=1e-12)
    np.testing.assert_allclose(again.density(TIMES, **params), exact.pdf(TIMES), rtol=1e-12)
    np.testing.assert_allclose(again.quantile(TIMES, **params), exact.ppf(TIMES), rtol=1e-9)


def test_text_is_a_quoted_name_a_call_or_nothing():
    assert lt.families.get("weibull").text == '"weibull"'
    assert lt.Family("power", cdf="t^a", support=(0, 1)).text == 'Family("power", cdf="t^a", support=(0, 1))'
    assert CHEN.text is None


@pytest.mark.parametrize(
    ("survival", "real"),
    [
        ("1/2 - erf((log(t) - mu)/sqrt(2*sigma^2))/2", {"mu"}),
        ("Phi((m - t)/s)/Phi(m/s)", {"m"}),
        ("exp(-exp(a)*t^b)", {"a"}),
        ("exp(-a*t - b*t^2)", set()),
        ("exp(-a/b*(exp(b*t) - 1))", set()),
        ("exp(-(1 + a^2)*t)", set()),
        ("exp(-((t - start)/s)^a)", set()),
    ],
)
def test_a_parameter_is_real_if_it_can_have_either_sign(survival, real):
    assert lt.Family("typed", survival=survival).real == real


def test_a_lognormal_of_small_times_has_a_negative_mu_unless_told_otherwise():
    text = "Phi((log(t) - mu)/sigma)"
    assert lt.fit(lt.Family("typed", cdf=text), TIMES).params["mu"] == pytest.approx(np.log(TIMES).mean())
    assert lt.Family("typed", cdf=text, real=[]).text.endswith("real=[])")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cdf": "a/s*(t/s)^(a - 1)*exp(-(t/s)^a)"}, "falls after .* It is a density"),
        ({"survival": "r*exp(-r*t)"}, "It is a density"),
        ({"cdf": "a*t^(a - 1)", "support": (0, 1)}, "must be 1 at time 1.* It is a density"),
        ({"cdf": "exp(-r*t)"}, "give it as survival="),
        ({"survival": "1 - exp(-r*t)"}, "give it as cdf="),
        ({"cdf": "1 - exp(-r*t)", "support": (1, np.inf)}, "must be 0 at time 1"),
        ({"survival": "(2/t)^a"}, "is above 1 .* support="),
        ({"cdf": "0*a*t"}, "lets no unit fail"),
        ({"cdf": "1 - exp(-r*x)"}, "has no t. Write the time as t, in the place of x"),
        ({"cdf": "1 - exp(-t)"}, "has 0 parameters"),
        ({"cdf": "1 - exp(-2t)"}, r"character 10 .* needs a \*"),
        ({"cdf": "1 - exp(-a(1 + t))"}, r"a is no function. Write a product with \*"),
        ({"cdf": "1 - exp(-a*t²)"}, r"a power is written with \^"),
        ({"cdf": "1 - exp(-size*t)"}, "cannot be called size"),
        ({"cdf": "__import__('os')"}, "is no function"),
        ({"cdf": "t^" + "a" * 1000}, "limit is 1,000"),
        ({"cdf": BURR, "survival": BURR}, "only one"),
        ({}, "needs one formula"),
        ({"log_survival": BURR}, "cdf= or survival="),
        ({"cdf": BURR, "real": "mu"}, "Unknown parameter 'mu'"),
    ],
)
def test_a_bad_formula_is_refused_with_the_way_out(settings, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Family("typed", **settings)


def _grown(parts):
    calls = st.tuples(st.sampled_from(list(FUNCTIONS)), parts, parts, parts).map(
        lambda x: f"{x[0]}({', '.join(x[1 : 1 + FUNCTIONS[x[0]].__code__.co_argcount])})"
    )
    return calls | st.tuples(parts, st.sampled_from("+-*/^"), parts).map(lambda x: f"({' '.join(x)})")


FORMULAS = st.recursive(st.sampled_from(["t", "a", "b", "a*t", "t^b", "1", "0", "-2", "1e300"]), _grown, max_leaves=6)


@pytest.mark.slow
@settings(max_examples=80)
@given(FORMULAS, st.sampled_from(["{}", "1 - exp(-a*t*{})", "1/(1 + {}/t)"]))
def test_any_formula_is_a_family_or_a_data_error(formula, frame):
    try:
        family = lt.Family("fuzzed", cdf=frame.format(formula))
        values = family.cdf(TIMES, **dict.fromkeys(family.parameters, 1.3))
    except lt.DataError:
        return
    assert ((values >= 0) & (values <= 1)).all()
    assert (np.diff(values) >= -1e-9).all()


def test_a_typed_family_can_be_sent_to_another_process():
    family = lt.Family("burr", cdf=BURR)
    sent, text = pickle.dumps(family), family.text
    del lt.families.family._LIVE[family._token]  # as in a process that has not met it
    assert pickle.loads(sent).text == text
    assert pickle.loads(sent).cdf(1, scale=1, c=1, k=1) == pytest.approx(0.5)


def test_a_study_types_its_family_beside_the_name_or_in_a_table():
    study = {"truth": {"a": 2}, "designs": [{"scheme": "complete", "n": 5}]}
    typed = {"cdf": "t^a", "support": [0, 1]}
    for family in ({"family": "power", **typed}, {"family": {"name": "power", **typed}}):
        assert spec.parse(study | family).family.text == 'Family("power", cdf="t^a", support=(0, 1))'


def test_the_commands_take_a_typed_family(tmp_path, capsys):
    file, typed = str(tmp_path / "test.csv"), ["--family", "power", "--cdf", "t^a", "--support", "0,1"]
    assert main(["simulate", *typed, "--param", "a=2", "--units", "20", "--seed", "1", "--out", file]) == 0
    assert main(["fit", file, *typed, "--sampler", "none"]) == 0
    assert f"{-1 / np.log(lt.read(file).times).mean():.4g}" in capsys.readouterr().out
    assert main(["compare", file, "--family", "weibull", *typed, "--family", "rate", "--survival", "e^(-r*t)"]) == 0
    assert {"weibull", "power", "rate"} <= set(capsys.readouterr().out.split())
    assert main(["plan", *typed, "--param", "a=2", "--n", "6", "--m", "3"]) == 0
    assert main(["fit", file, "--cdf", "exp(-r*t)"]) == 2
    assert "give it as --survival" in capsys.readouterr().err
    assert main(["fit", file]) == 2


@pytest.mark.parametrize(
    "formula",
    [
        {"cdf": "(1 - exp(-rate*t))/(1 + exp(-rate*t))"},
        {"cdf": "(exp(rate*t) - 1)/(exp(rate*t) + 1)"},
        {"cdf": "1 - 2/(1 + exp(rate*t))"},
        {"survival": "2/(1 + exp(rate*t))"},
    ],
)
def test_the_half_logistic_keeps_its_digits_in_both_tails_however_it_is_printed(formula):
    family, t = lt.Family("typed", **formula), np.array([1e-200, 1e-12, 0.7, 40, 1e4])
    with mp.workdps(5000):
        cdf = [mp.tanh(mp.mpf(x) / 2) for x in t]
        expected = {"log_cdf": [mp.log(p) for p in cdf], "log_survival": [mp.log(1 - p) for p in cdf]}
        expected["log_hazard"] = [mp.log((1 + p) / 2) for p in cdf]
    for name, values in expected.items():
        atol = 1e-15 * (name != "log_survival")
        np.testing.assert_allclose(family.evaluate(name, t, 1.0), np.array(values, float), rtol=1e-12, atol=atol)
