"""What the pattern language means, and what it refuses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.automata.language.finite import pair_terms
from automps.automata.language.onsite import site_matrix
from automps.spaces.catalogue import named_site


@pytest.mark.parametrize(
    ("text", "length", "expected"),
    [
        ("X Z - 2 Z X", 2, {"X Z": 1, "Z X": -2}),
        ("J/2 X 2*J Z", 2, {"X Z": 9}),
        ("J*(X + Z/2)", 1, {"X": 3, "Z": 1.5}),
        ("X X * J - -0.4j*Z Z", 2, {"X X": 3, "Z Z": 0.4j}),
        ("X* X*", 2, {"X X": 3}),
        ("X? X? Z", 2, {"X Z": 2}),
        ("(2 X){2,3}", 3, {"X X X": 8}),
        ("X{2,} Z{,1}", 3, {"X X X": 1, "X X Z": 1}),
        ("X{J - 1} Z{0}", 2, {"X X": 1}),
        ("2 X^2*", 2, {"X@X X@X": 2}),
        ("X@Z^2 Y", 2, {"X@Z@Z Y": 1}),
        ("(X - 2 I)^2", 1, {"I": 4, "X": -4, "X@X": 1}),
        ("(2 X + Z)* & 5 X* Z + Y Y", 2, {"X Z": 10, "Y Y": 1}),
        ("sz & SZ", 1, {"sz": 1}),
        ("I* h[i] Z I*", 3, {"Z I I": 5, "I Z I": 6, "I I Z": 7}),
        ("X h[i] Z? Y", 3, {"X Z Y": 6}),
        ("((-1)^i X)* & (h[i] X)*", 2, {"X X": -30}),
        ("1j |0><1| Sp - h.c.", 2, {"|0><1| Sp": 1j, "|1><0| Sp†": 1j}),
        ("(|0> + |1>)*", 2, {"00": 1, "01": 1, "10": 1, "11": 1}),
        ("|up>|down> − |down⟩\u00a0|up>", 2, {"|up> |down>": 1, "|down> |up>": -1}),
        ("X X  # bonds\n  + Z Z", 2, {"X X": 1, "Z Z": 1}),
        ("X - X + 0 Z", 1, {}),
    ],
)
def test_words(text, length, expected):
    assert am.pattern(text, J=3, h=[5, 6, 7]).words(length) == expected


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("Sz*Sz", 2, 'neighbours, one site, or a string(.|\n)*"Sz Sz".*"Sz@Sz".*"Sz\\* Sz"'),
        ("Sz * Sz", 3, "neighbours, one site, or a string"),
        ("J*Sz *Sz", 5, "neighbours, one site, or a string"),
        ("Sz*2*Sz", 2, "neighbours, one site, or a string"),
        ("Sz * -Sz", 3, "could be a star"),
        ("K*Sz", 1, '"K" is an unknown name'),
        ("Sp Sm + Z + h.c.", 12, '"Z", which is Hermitian, and "Sp Sm", which is not'),
        ("X Z* X + h[i] Sp + h.c.", 19, "Hermitian"),
        ("(Sp Sm + Sm Sp) + 1j Z + h.c.", 25, "Hermitian"),
        ("Sp + h.c. + Sm + h.c.", 17, "second h.c."),
        ("Sp + 2 h.c.", 7, "stands alone"),
        ("(Z - 0.5) Z", 5, '"0.5 I"'),
        ("3.5", 0, "bare number"),
        ("(X?)* Z", 0, "can be empty"),
        ("X (X* Z*)*", 2, "can be empty"),
        ("X*", 0, "can be empty"),
        ("Sx Szz", 3, 'Did you mean "Sz"'),
        ("Jzz X", 0, 'Did you mean "Jz"'),
        ("XX", 0, 'Did you mean "X X"'),
        ("x", 0, 'Did you mean "X"'),
        ("X0 X1", 0, "terms"),
        ("X[0]", 0, "not a list"),
        ("h Z", 0, r"h\[i\]"),
        ("Z h[i]", 2, "next letter"),
        ("X |2><0|", 2, "no state"),
        ("X |0>", 2, "mixed"),
        ("|0>", 0, "not kets"),
        ("|01>", 0, r"\|0> \|1>"),
        ("(X X)^2", 0, "one site"),
        ("X^0.5", 2, "whole number"),
        ("X{3,2}", 2, "backward"),
        ("X{i}", 2, "whole number"),
        ("X/Z", 2, "divisor"),
        ("1/2J X", 0, "two ways"),
        ("2i X", 0, "imaginary"),
        ("0,5 X", 1, "decimals"),
        ("1 000 X", 2, "side by side"),
        ("1/0 X", 0, "not a finite number"),
        ("1e999 X", 0, "finite"),
        ("1/i X", 0, "not a finite number at i = 0"),
        ("(X X", 0, "never closed"),
        ("X X)", 3, "never opened"),
        ("X +", 3, "text ends"),
        ("X | Z", 2, r"A \+ B"),
        ("X X\nZ", 0, "this line"),
        ("X; Z", 3, "shape"),
        ("X (Z; Z)", 2, "rows in full"),
        ("X?; Z", 0, "cannot be empty"),
        ("", 0, "nothing here"),
        ("X{1000000000}", 0, "limit"),
        ("(X{1000}){1000}", 0, "limit"),
        ("(X + Y + Z)^50", 0, "limit"),
    ],
)
def test_a_refusal_points_at_the_place(text, place, message):
    with pytest.raises(am.AutompsError, match=message) as refusal:
        am.local(text, J=1, Jz=1, h=[1, 2, 3]).mpo(am.Chain("qubit", 3))
    caret = str(refusal.value).split("\n")[2]
    assert caret.index("^") == 4 + place


@pytest.mark.parametrize(
    "text", ["(" * 10_000 + "X" + ")" * 10_000, "2^" * 10_000 + "2 X", "X " * 200_000]
)
def test_a_text_past_a_limit_gets_a_short_message(text):
    with pytest.raises(am.AutompsError, match="limit") as refusal:
        am.pattern(text)
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize("text", ["N Cdag C", "N N + Cdag C", "Cdag C"])
def test_a_parameter_named_like_an_operator_is_refused(text):
    with pytest.raises(am.AutompsError, match='parameter "N" is named like'):
        am.local(text, N=4).mpo(am.Chain("fermion", 3))


def test_the_sites_decide_which_names_are_operators_and_which_are_hermitian():
    assert am.local("N X", N=2).mpo(am.Chain("qubit", 1)).dense().tolist() == [[0, 2], [2, 0]]
    shift = np.roll(np.eye(3), 1, axis=0)
    mixed = am.local("X + |0><1| + h.c.")
    expected = shift + np.diag([1, 0], 1)
    np.testing.assert_allclose(mixed.mpo(am.Chain("qudit-3", 1)).dense(), expected + expected.T)
    with pytest.raises(am.AutompsError, match="Hermitian"):
        mixed.mpo(am.Chain("qubit", 1))


def test_hermiticity_counts_fermion_signs():
    chain = am.Chain("fermion", 2)
    am.local("(Cdag + C) (Cdag + C) + Cdag C + h.c.").mpo(chain)
    with pytest.raises(am.AutompsError, match="Hermitian"):
        am.local("1j (Cdag + C) (Cdag + C) + Cdag C + h.c.").mpo(chain)


def test_names_that_differ_only_in_case_on_a_site_are_not_confused():
    site = am.Site("gates", 2, {"Sx": [[0, 1], [1, 0]], "SX": [[1, 1], [1, -1]]})
    with pytest.raises(am.AutompsError, match="count as one"):
        am.pattern("Sx & SX").mpo(am.Chain(site, 1))


def test_a_whole_chain_operator_is_refused_on_a_ring_but_a_state_is_not():
    ring = am.Chain("qubit", 3, periodic=True)
    with pytest.raises(am.AutompsError, match="`local`"):
        (2 * am.pattern("I* X X I*")).mpo(ring)
    np.testing.assert_allclose(am.pattern("(|0> + |1>)*").mps(ring).dense(), np.ones(8))


def test_a_whole_chain_pattern_that_can_never_reach_the_end_is_refused():
    with pytest.raises(am.AutompsError, match=r"longest word has 2(.|\n)*`local`"):
        am.pattern("X X + Z").mpo(am.Chain("qubit", 3))
    assert not am.pattern("I* X X I*").mpo(am.Chain("qubit", 1)).dense().any()


def test_one_site_and_two_letter_patterns():
    found = site_matrix("U/2 (N - I)@N + (1j B + h.c.)", named_site("boson-2"), {"U": 4})
    lowering = np.diag(np.sqrt([1, 2]), 1)
    np.testing.assert_allclose(found, np.diag([0, 0, 4]) + 1j * (lowering - lowering.T))
    terms = pair_terms("2j Cdag C + h.c.", am.Chain("fermion", 3))
    assert [(w, f"{a} {b}") for w, a, b in terms] == [(2j, "Cdag C"), (2j, "Cdag† C†")]
    with pytest.raises(am.AutompsError, match="one site"):
        site_matrix("N N", named_site("fermion"))
    with pytest.raises(am.AutompsError, match="exactly two"):
        pair_terms("N N + N", am.Chain("fermion", 3))


PIECES = (
    "X Z I Sp |0> |0><1| J h i pi cos 0 2 0.5j 1e300 h.c. ( ( ) ) [ ] { } , ; & + - * / ^ @ ? † %"
)


@settings(max_examples=600)
@given(st.lists(st.sampled_from([*PIECES.split(), " ", " ", " X ", " X "]), max_size=9))
def test_any_text_gives_a_diagram_or_our_own_error(pieces):
    grid = am.Grid("qubit", (2, 2), periodic=True)
    try:
        outcome = len(am.local("".join(pieces), J=2, h=[1, 0])._diagram(grid).layers) == 4
    except am.AutompsError as error:
        outcome = "^" in str(error)
    assert outcome
