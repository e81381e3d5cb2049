import numpy as np
import pytest
from fastapi import HTTPException
from hypothesis import given
from hypothesis import strategies as st

from catalog.web.pictures.expressions import parse_expression

VALUES = {"B04": 0.25, "red": 2.0, "2200nm": -3.0, "in": 5.0}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}

leaves = st.sampled_from([*VALUES.items(), ("1e-1", 0.1), (".5", 0.5), ("7", 7.0)]).map(
    lambda leaf: (leaf[0], np.float32(leaf[1]))
)


def joined(left, sign, right):
    with np.errstate(all="ignore"):
        return f"({left[0]}{sign} {right[0]})", OPERATORS[sign](left[1], right[1])


formulas = st.recursive(
    leaves, lambda inner: st.builds(joined, inner, st.sampled_from(list(OPERATORS)), inner), max_leaves=12
)


def value_of(text, values=VALUES):
    expression = parse_expression(text)
    return expression.evaluate(np.array([[values[name]] for name in expression.bands], "float32"))[:, 0]


@given(formulas)
def test_a_formula_has_its_value(formula):
    text, expected = formula
    np.testing.assert_equal(value_of(f"{text} + 0 * red"), [expected if np.isfinite(expected) else np.nan])


def test_precedence_and_three_channels():
    assert value_of("-red**2 + 1; 8 / red / 2; 3").tolist() == [-3, 2, 3]


def test_what_is_undefined_is_absent():
    for text in ("red / 0", "2200nm ** 0.5", "red * 9 ** 9 ** 9 ** 9", "1e999 * red"):
        assert np.isnan(value_of(text)).all()
    assert np.isnan(value_of("red ** 0", {"red": np.nan})).all()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 + 2",
        "red nir",
        "abs(red)",
        "red.real",
        "red[0]",
        "red if red else 1",
        "red > 1",
        "'red'",
        "red, red",
        "red; red",
        "(red",
        "red + ()",
        "*red",
        "red // 2",
        "réd",
        "red + " * 50 + "red",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(HTTPException) as refusal:
        parse_expression(text)
    assert refusal.value.status_code == 400


@given(st.text("red2nm.()+-*/; e", max_size=30) | st.sampled_from(["-" * 250 + "a", "(" * 250 + "a"]))
def test_any_text_is_a_formula_or_a_refusal(text):
    try:
        expression = parse_expression(text)
    except HTTPException as refusal:
        assert refusal.status_code == 400
    else:
        assert expression.evaluate(np.ones((len(expression.bands), 2), "float32")).shape in ((1, 2), (3, 2))
