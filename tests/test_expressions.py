import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifetest.errors import DataError
from lifetest.expressions import Expression


def value(text):
    expression = Expression("formula", text)
    return expression.value(expression.tree, lambda name: float(len(name)), {"exp": lambda x: math.e**x})


@pytest.mark.parametrize(
    ("text", "expected"),
    [("2^3^2", 512), ("-ab**2", -4), ("lambda*`a b`/λ", 18), ("exp(1) - .5e1", math.e - 5), ("3 \u2212 in", 1)],
)
def test_arithmetic_has_its_usual_meaning_and_any_word_is_a_name(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2*(1 + a", "character 3 .* bracket"),
        ("1 +", "at its end"),
        ("a.b", "character 2"),
        ("__import__('os')", "Unknown function"),
        ("a[0]", "only names"),
        ("1e999", "finite numbers"),
        ("exp(1, 2)", "takes 1 argument"),
        ("(" * 300 + "1" + ")" * 300, "nested"),
        ("-" * 1500 + "1", "nested"),
        ("1+" * 1500 + "1", "limit is 2,000"),
        (None, "must be text"),
    ],
)
def test_anything_else_is_refused_with_its_place(text, message):
    with pytest.raises(DataError, match=message):
        value(text)


@given(st.lists(st.sampled_from([*"a1.e+-*/^(),:=[]{}'\"` \n\0λ", "exp", "**", "1j"]), max_size=14).map("".join))
def test_any_text_is_a_number_or_a_data_error(text):
    try:
        result = value(text)
    except DataError:
        return
    assert isinstance(result, float | complex)
