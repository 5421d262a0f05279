"""Formulas and parameters, against Python's own arithmetic."""

import cmath
import math

import numpy as np
import pytest

from automps.automata.language.parameters import resolve_parameters
from automps.automata.language.parser import parse_formula, parse_number
from automps.base.errors import AutompsError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-2", 0.25),
        ("1/-2", -0.5),
        ("2*-3 - -1", -5),
        ("J/2", 1.5),
        ("1/2 J", 1.5),
        ("2J^2", 18),
        ("2 (J + 1)", 8),
        ("-7 % 3 + 7 // 2", 5),
        ("1e-3 + .5 + 2.", 2.501),
        ("(0.1+0.2j) * 1j", -0.2 + 0.1j),
        ("sqrt(-4) + (-8)^(1/3)", 2j + cmath.exp(1j * math.pi / 3) * 2),
        ("COS(Pi/3) + max(1, J) + atan2(1, 1)", 3.5 + math.pi / 4),
        ("(1 < J < 2) + 2 (1 < J <= 3) + 4 (J != 3)", 2),
        ("h[1] + m[1][0] + m[0, 1]  # a comment", 20 + 3 + 2),
    ],
)
def test_values(text, expected):
    known = {"J": 3, "h": [10, 20], "m": [[1, 2], [3, 4]]}
    assert parse_number(text, known) == pytest.approx(expected, rel=1e-14)


def test_a_formula_is_evaluated_at_all_positions_at_once():
    i, j = np.triu_indices(6, 1)
    formula = parse_formula("(-1)^i h[j % 2] (pi/12 / sin(pi*r/12))^2", parameters={"h": [2, 3]})
    expected = (-1.0) ** i * (2 + j % 2) * (np.pi / 12 / np.sin(np.pi * (j - i) / 12)) ** 2
    np.testing.assert_allclose(formula.evaluate({"i": i, "j": j, "r": j - i}), expected)


def test_the_rounding_of_an_angle_leaves_no_trace():
    i = {"i": np.arange(400)}
    assert parse_formula("cos(pi*i/2)").evaluate(i).tolist() == [1, 0, -1, 0] * 100
    assert parse_formula("exp(1j*pi*i)").evaluate(i).dtype == np.float64
    assert not (parse_formula("1j^i").evaluate(i)[::2].imag).any()
    assert parse_number("sin(1e-20)") == 1e-20
    assert parse_number("exp(1e-20j)").imag == 1e-20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/(r - 2)", "not a finite number at r = 2"),
        ("1/sin(pi*r)", "not a finite number at r = 1"),
        ("h[r]", "no such entry at r = 2"),
        ("h[r - 2]", "no such entry at r = 1"),
        ("h[r/2]", "no such entry at r = 1"),
        ("h[r]^0", "no such entry at r = 2"),
        ("(1j*r < 2)", "not a finite number"),
        ("xi*r", 'unknown name "xi"'),
        ("__import__(r)", "unknown name"),
    ],
)
def test_a_position_without_a_value_is_named(text, message):
    with pytest.raises(AutompsError, match=message):
        parse_formula(text, parameters={"h": [1, 2]}).evaluate({"r": np.arange(1, 4)})


def test_parameters_may_be_formulas_in_one_another():
    found = resolve_parameters({"k": "2*pi/L", "L": 8, "t": ["0.5j", "L", 1], "h": np.arange(2)})
    assert found["k"] == math.pi / 4
    assert found["t"].tolist() == [0.5j, 8, 1]
    assert found["h"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"a": "b", "b": "2*a"}, "circle"),
        ({"a": math.nan}, "not a finite number"),
        ({"a": [1, math.inf]}, r"entry \[1\]"),
        ({"a": 10**400}, "too large"),
        ({"a": [[1], [1, 2]]}, "same length"),
        ({"a": []}, "empty"),
        ({"a": None}, "not NoneType"),
        ({"a": True}, "not bool"),
        ({"a": "0,5"}, "decimals with a point"),
        ({"a b": 1}, "cannot name"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(AutompsError, match=message):
        resolve_parameters(parameters)
