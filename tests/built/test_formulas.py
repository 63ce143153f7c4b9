import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lifetest as lt
from lifetest.errors import collecting
from lifetest.likelihoods.binding import bind
from lifetest.likelihoods.families.calls import from_call
from lifetest.likelihoods.families.covariates.conditions import of_term
from lifetest.problems.guides import guide_of
from tests.support import REFERENCE

rng = np.random.default_rng(1)
TABLE = pd.DataFrame(
    {name: rng.uniform(1, 3, 300) for name in "abc"}
    | {"f": rng.choice(list("pqr"), 300), "g": rng.choice(list("uv"), 300), "lot": rng.choice([1.0, 2.0, 10.0], 300)}
)
UNITS = TABLE[["f", "lot"]].assign(time=rng.lognormal(TABLE["a"], 0.5))
DEVICE = pd.read_csv(REFERENCE / "models" / "device_a.csv")


def design(formula):
    family, conditions = bind(lt.Regression("weibull", formula), TABLE, None, {})
    return pd.DataFrame({name: np.broadcast_to(conditions[of_term(name)], len(TABLE)) for name in family.terms})


def rank(*matrices):
    columns = np.column_stack([np.ones(len(TABLE)), *matrices]).astype(float)
    return np.linalg.matrix_rank(columns / np.linalg.norm(columns, axis=0))


def check_against_formulaic(ours, formula):
    theirs = formulaic.model_matrix(formula, TABLE)
    assert "Intercept" in theirs
    assert 1 + ours.shape[1] == theirs.shape[1]
    assert rank(ours) == rank(theirs) == rank(ours, theirs)


def joined(terms):
    signs = st.sampled_from([" + ", " + ", " + ", ":", ":", "*", "*", " - ", "/", " + -", " %in% "])
    return st.one_of(
        st.tuples(terms, signs, terms).map("".join),
        st.tuples(terms, signs, terms).map(lambda pieces: f"({''.join(pieces)})"),
        st.tuples(terms, terms).map(lambda pair: "({} + {})^2".format(*pair)),
    )


FACTORS = st.sampled_from(["a", "b", "f", "g", "C(lot)", "log(c)", "I(a*c)", "{b/c}", "c^2"])
INTERCEPTS = st.sampled_from(["{}"] * 8 + ["1 + {}", "0 + {}", "{} - 1"])
FORMULAS = st.builds(str.format, INTERCEPTS, st.recursive(FACTORS, joined, max_leaves=6))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(FORMULAS)
@example("a + -b")
@example("a/b")
@example("a*b/c")
@example("(a*b)^2")
def test_a_formula_means_what_formulaic_says_or_is_refused_or_warned_of(formula):
    try:
        with collecting() as warnings:
            ours = design(formula)
    except lt.DataError:
        return
    if not warnings:
        check_against_formulaic(ours, formula)


@pytest.mark.parametrize(
    "formula",
    [
        "1 + a",
        "a*b - a",
        "a*f*g - a:g:f",
        "(a + b + f)^2",
        "(a + b + f + g)**3",
        "a + b*c:f",
        "(a + f):(b + g)",
        "a:f",
        "f:g",
        "f + f:g",
        "a:f + a:g",
        "f:g + f:C(lot)",
        "f:g:C(lot) + g",
        "lot:a + C(lot)",
    ],
)
def test_the_notation_of_r_gives_the_columns_of_formulaic(formula):
    check_against_formulaic(design(formula), formula)


@pytest.mark.parametrize("formula", ["f*g", "f:g", "f + f:a", "a:f + a:g", "(a + b + f)^2"])
def test_columns_have_the_names_of_formulaic(formula):
    theirs = formulaic.model_matrix(formula, TABLE).drop(columns="Intercept")
    assert design(formula).to_dict("list") == theirs.to_dict("list")


@pytest.mark.parametrize("formula", ["1/a * log(b)", "log(b) * 1/a", "log(b) * (1/a)", "1/a + log(b) + log(b):1/a"])
def test_a_product_with_a_reciprocal_is_the_same_in_either_order(formula):
    ours = design(formula)
    assert {"1/a", "log(b)"} < set(ours)
    check_against_formulaic(ours, "I(1/a) * log(b)")


@pytest.mark.parametrize(("formula", "meaning"), [("-a", "takes a term away"), ("a/b", "nests"), ("a^2", "only x")])
def test_arithmetic_that_r_reads_otherwise_keeps_its_value_and_warns(formula, meaning):
    with pytest.warns(lt.LifetestWarning, match=meaning):
        ours = design(formula)
    assert ours[formula].tolist() == design(f"I({formula})").iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "formula", ["1/a", "-1/a", "1000/(a + 273.15)", "a^0.5", "a^-1", "a/1000", "(a - 2)^2", "a*9/5"]
)
def test_arithmetic_with_a_number_is_one_term_and_needs_no_warning(formula):
    assert list(design(formula)) == [formula]


@pytest.mark.parametrize(
    ("formula", "way_out"),
    [
        ("factor(lot)", r"C\(column\)"),
        ("as.factor(lot)", r"C\(column\)"),
        ("relevel(f, ref='q')", r'C\(column, "label"\)'),
        ("C(f, Treatment('q'))", r'C\(column, "label"\)'),
        ("C(f, q)", r'C\(column, "label"\)'),
        ("C(f, 'z')", "Choose from: p, q, r"),
        ("C(f)/C(g)", r"a \+ a:b"),
        ("g %in% f", r"a \+ a:b"),
        ("a - b", r"I\(a - b\)"),
        ("a - 32", r"I\(a - b\)"),
        ("a - a", "no terms"),
        ("a - 1", "intercept"),
        ("-1 + a", "intercept"),
        ("0 + f", "intercept"),
        ("time ~ a", "after the ~"),
        (".", "Name each"),
        ("poly(a, 2)", r"I\(x\^2\)"),
        ("(a + b)^0.5", r"I\(\)"),
        ("arrhenius(a, 'X')", '"K"'),
        ("(a + b + c + log(a) + log(b) + log(c) + exp(a))^1000000000", "over 100"),
    ],
)
def test_a_refused_formula_names_the_way_out(formula, way_out):
    with pytest.raises(lt.DataError, match=way_out):
        design(formula)


def test_arithmetic_on_numerals_that_are_held_as_text_is_told_how_to_get_numbers():
    frame = pd.DataFrame({"time": [5.0, 7.0, 9.0], "volts": ["5", "10", "20"]})
    with pytest.raises(lt.DataError, match=r"astype\(float\)"):
        lt.fit(lt.Regression("exponential", "log(volts)"), frame)


def test_a_quotient_of_categories_is_told_how_to_nest():
    with pytest.warns(lt.LifetestWarning), pytest.raises(lt.DataError, match=r"a \+ a:b"):
        design("f/g")


@pytest.mark.parametrize(("formula", "column", "reference"), [('C(f, "q")', "f", "q"), ("C(lot, 10)", "lot", 10)])
def test_the_familys_own_parameters_are_those_of_the_chosen_reference(formula, column, reference):
    fit = lt.fit(lt.Regression("lognormal", formula), UNITS)
    assert fit.params["mu"] == pytest.approx(np.log(UNITS["time"][UNITS[column] == reference]).mean())


def test_a_category_holds_for_its_own_term_only():
    fit = lt.fit(lt.Regression("lognormal", "log(lot)", sigma="C(lot)"), UNITS)
    apart = lt.fit(lt.Regression("lognormal", "log(lot)", sigma="C(copy)"), UNITS.assign(copy=UNITS["lot"]))
    assert list(fit.params.values()) == pytest.approx(list(apart.params.values()))
    assert fit.quantile(0.1, given={"lot": 10}) == pytest.approx(apart.quantile(0.1, given={"lot": 10, "copy": 10}))


@pytest.mark.parametrize(("unit", "values"), [("K", DEVICE["celsius"] + 273.15), ("F", DEVICE["celsius"] * 1.8 + 32)])
def test_the_activation_energy_is_the_same_in_each_unit(unit, values):
    term = f'arrhenius(x, "{unit}")'
    fit = lt.fit(lt.Regression("lognormal", term), DEVICE.assign(x=values))
    assert fit.params[term] == pytest.approx(0.628, abs=5e-4)  # Meeker and Escobar (1998) have 0.63


@pytest.mark.parametrize(
    "term",
    [
        *(f"arrhenius(`{name}`)" for name in ["kelvin", "Temperature (K)", "Temp (F)", "T [°F]", "temp_k", "ovenK"]),
        *(f"arrhenius(`{name}`)" for name in ["TK", "degF", "Fahrenheit", "Temp.F.", "T/K", "TempK mean"]),
        'arrhenius(celsius, "K")',
        "log(kelvin + 273.15)",
        "11605/(273.15 + kelvin)",
    ],
)
def test_a_temperature_in_another_unit_is_caught_by_its_name(term):
    with pytest.warns(lt.LifetestWarning, match="that name says"):
        lt.Regression("weibull", shape=term)


@pytest.mark.parametrize(
    "term",
    [
        *(f"arrhenius(`{name}`)" for name in ["celsius", "Temp (°C)", "T", "temp_final", "tank", "T_ref", "peak"]),
        "arrhenius(kelvin - 273.15)",
        'arrhenius(T_f, "C")',
        "arrhenius(`Temp (F)`, 'F')",
    ],
)
def test_a_temperature_in_its_own_unit_is_not_doubted(term):
    assert not guide_of(lt.Regression("weibull", term)).doubts()


def test_a_fit_keeps_the_warning_of_a_wrong_unit():
    with collecting():
        fit = lt.fit(lt.Regression("lognormal", "arrhenius(kelvin)"), DEVICE.assign(kelvin=DEVICE["celsius"] + 273.15))
    assert 'arrhenius(kelvin, "K")' in fit.warnings[0]


def test_a_formula_with_both_kinds_of_quote_mark_is_read_back_from_its_call():
    life = lt.Regression("weibull", """C(f, "O'Neil") + arrhenius(`a b`, 'K')""")
    assert from_call(life.text).name == life.name
