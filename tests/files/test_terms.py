"""Terms as text, lists, arrays and files."""

import numpy as np
import pytest
from oracles import dense_terms

import automps as am

CHAIN, KINDS = am.Chain("spin-1/2", 4), ["spin-1/2"] * 4
TERMS = [(-0.5, [("X", 0), ("Z", 3)]), (0.1 + 0.2j, [("P1", 2)]), (3, [])]


@pytest.mark.parametrize(
    "written",
    [
        "-0.5 X0 Z3\n(0.1+0.2j) P1[2]\n3",
        "# a comment\r\n\r\n\t−5D-1\tZ3\u00a0X0  # another\r\n(0.1 + 0.2j) * P1 [ 2 ]\r\n+3 I1",
        "- 1/2*X0*Z3\n0.1 |1><1|2\n0.2j |down><down|[2]\n3.0e0",
        "-0.5 [X0 Z3] +\n(0.05+0.1j) [] +\n(-0.05-0.1j) [Z2] +\n3.0 []",
        "-X[0]Z[3]\nJ1 X0 Z3\n(0.1+0.2j) P1[2]\n6 J1",
        ["-0.5 X0 Z3", (0.1 + 0.2j, "P1[2]"), 3],
        TERMS,
    ],
)
def test_every_spelling_gives_the_same_matrix(written):
    operator = am.terms(written, parameters={"J1": 0.5}).mpo(CHAIN)
    np.testing.assert_allclose(operator.dense(), dense_terms(KINDS, TERMS), atol=1e-15)


@pytest.mark.parametrize(
    ("written", "weight"),
    [
        ("J X0", 3),
        ("-J X0", -3),
        ("2J X0", 6),
        ("(1+J) X0", 4),
        ("(1-2J) X0", -5),
        ("h[2-1] X0", 5),
        ("2*-J X0", -6),
        ("1+2j X0", 1 + 2j),
        ("-2.5D-100 X0", -2.5e-100),
        ("- 2.5e-1 J X0", -0.75),
        ((0.5, "X0"), 0.5),
        ((0.5, [("X", 0)]), 0.5),
        ([(0.5, "X0\n3 X0 # two terms")], 2),
    ],
)
def test_a_weight_means_what_it_says(written, weight):
    operator = am.terms(written, parameters={"J": 3, "h": [4, 5]}).mpo(CHAIN)
    np.testing.assert_allclose(operator.dense(), dense_terms(KINDS, [(weight, [("X", 0)])]))


@pytest.mark.parametrize(("text", "parameters"), [("Z0 X1", {"Z0": 2}), ("X[0]", {"X": [2]})])
def test_a_parameter_cannot_hide_an_operator(text, parameters):
    with pytest.raises(am.AutompsError, match="Rename the parameter"):
        am.terms(text, parameters=parameters).mpo(CHAIN)


def test_fermion_terms_in_bulk_and_as_openfermion_prints_them():
    rng = np.random.default_rng(0)
    sites, weights, names = rng.integers(5, size=(60, 4)), rng.normal(size=60), "Cdag C Cdag C"
    terms = [
        (w, list(zip(names.split(), s, strict=True))) for w, s in zip(weights, sites, strict=True)
    ]
    expected, chain = dense_terms(["fermion"] * 5, terms), am.Chain("fermion", 5, conserve="N")
    printed = " +\n".join(
        f"{w} [{a}^ {b} {c}^ {d}]" for w, (a, b, c, d) in zip(weights, sites, strict=True)
    )
    one_by_one = sum(w * am.terms([(1, factors)]) for w, factors in terms)
    for expression in (
        am.terms(names, sites=sites, weights=weights),
        am.terms(printed),
        one_by_one,
    ):
        np.testing.assert_allclose(expression.mpo(chain).dense(), expected, atol=1e-13)


@pytest.mark.parametrize("empty", ["", "# nothing", [], "0 X0", "Sp1 Sp1"])
def test_an_empty_sum_is_zero(empty):
    assert not am.terms(empty).mpo(CHAIN).dense().any()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("X4", "site 4 is out of range"),
        ("X[-1]", "site -1 is out of range"),
        ("X" + "9" * 5000, "out of range"),
        ("Sq1", 'no operator "Sq". Did you mean'),
        ("P13", r"P1\[3\]"),
        ("X0 " * 101, "at most 100 operators on one site"),
        ("0,5 X0", "decimals with a point"),
        ("nan X0", "finite"),
        ("1e999 X0", "finite"),
        ("1e-999 X0", "beyond the range"),
        ("J X0", 'unknown name "J"'),
        ("1 + 0.5 X0", "a constant and a weight"),
        ("X0 X1 + Z0", "a line of its own"),
        ("Sp0 Sm1 + Z0 + h.c.", "a line of its own"),
        *[
            (line, 'Did you mean "h.c."')
            for line in ["Sp0 Sm2 + hc", "2 (Sp0 Sm2 - HC)", "Sp0 Sm2 +hc", "Sp0 + c.c."]
        ],
        ("+ h.c.", "adjoint of one term"),
        ("Sp0 + h.c. + h.c.", "adjoint of one term"),
        ("Sp0 + h.c. + Z1", "adjoint of one term"),
        ("Sp0 + h.c.)", "adjoint of one term"),
        ("1 [X0] + 2 [Y1] + h.c.", "adjoint of one term"),
        ("1 + 2 (Sp0 + h.c.)", "a constant and a weight"),
        ("Sq1 + h.c.", 'no operator "Sq"'),
        *[
            (line, "gives a site two numbers.*row × columns")
            for line in ["Z[2,0]", "2 Z[1, 0] X1", "X1 Z[1][0]", "Z(1,0)", "Z1,0", "Z_{1,0} + h.c."]
        ],
        ("0.5 X", "operators with their sites"),
        ("0.5 0 1", "one weight"),
        ("0.5 [X0 Z1] +", "cut off"),
        ("0.5 [X0 Z", "wrapped or cut off"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_refused_with_the_file_and_line(tmp_path, line, message):
    path = tmp_path / "h.txt"
    path.write_text(f"Z0\n\n{line}\n", encoding="utf-16")
    with pytest.raises(am.AutompsError, match=rf"(?s)h\.txt, line 3: .*{message}"):
        (am.terms("X0") + am.terms(file=path)).mpo(CHAIN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"terms": "X X", "sites": [[0, 1, 2]]}, "2 columns"),
        ({"terms": "Sp Sm + hc", "sites": [[0, 1]]}, 'Did you mean "h.c."'),
        ({"terms": "X X", "sites": [[0, 1.5]]}, "whole numbers"),
        ({"terms": "X X", "sites": [[0, 1]], "weights": [1, 2]}, "one for each"),
        ({"terms": "X", "sites": [0, 1], "weights": [1, np.inf]}, r"not finite at \[1\]"),
        ({"terms": "X X", "sites": [[0, 1], [2, 9]]}, "row 1: site 9"),
        ({"terms": [(1, [("X", 0.5)])]}, "term 0: cannot read"),
        ({"terms": [(10**400, "X0")]}, "term 0: the weight is not finite"),
        ({"file": 3}, "must be a path"),
        ({"terms": 5}, "text or a list"),
        ({}, "either"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(am.AutompsError, match=message):
        am.terms(**arguments).mpo(CHAIN)
