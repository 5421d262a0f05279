"""The warning for a word without a placement."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_terms

import automps as am


def messages(build):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build()
    return [str(each.message) for each in caught if each.category is am.AutompsWarning]


def named(build):
    return sorted(word for text in messages(build) for word in re.findall('"([^"]*)"', text))


@pytest.mark.parametrize("form", ["mpo", "pepo"])
def test_a_narrow_cylinder_warns_once_and_keeps_the_other_words(form):
    cylinder = am.Grid("spin-1/2", (2, 2), periodic=(False, True))
    expression = 2 * am.local("I I Sz; Sz I I + Sx; Sx") + am.terms("Sz0")
    with pytest.warns(am.AutompsWarning, match='"I I Sz; Sz I I" has no placement') as caught:
        found = getattr(expression, form)(cylinder).dense()
    assert [each.filename for each in caught] == [__file__]
    terms = [(2, [("Sx", k), ("Sx", k + 2)]) for k in (0, 1)] + [(1, [("Sz", 0)])]
    assert np.allclose(found, dense_terms(["spin-1/2"] * 4, terms))


ROWS = st.lists(st.sampled_from("IXZ"), min_size=1, max_size=4)
SIDE = st.integers(1, 3)


@given(
    st.lists(st.lists(ROWS, min_size=1, max_size=4), min_size=1, max_size=3),
    st.tuples(SIDE, SIDE),
    st.tuples(st.booleans(), st.booleans()),
)
def test_just_the_words_that_are_zero_alone_are_named(pictures, shape, periodic):
    grid = am.Grid("qubit", shape, periodic=periodic)
    words = ["; ".join(map(" ".join, rows)) for rows in pictures]
    with warnings.catch_warnings(action="ignore"):
        lost = {word for word in words if am.local(word).mpo(grid).norm() == 0}
    assert named(lambda: am.local(" + ".join(words)).mpo(grid)) == sorted(lost)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("text", "length", "words"),
    [
        ("X X", 1, ["X X"]),
        ("X X + 0 X I X", 2, []),
        ("(i > 5) X X", 2, []),
        ("Z I? Z", 2, ["Z I Z"]),
        ("X? Y? Z X? Y?", 4, ["X Y Z X Y"]),
        ("Z (0.5 I)* Z", 2, []),
        ("Z (X Y?)* (Y + X X)* Z", 2, []),
        ("X* Y", 1, []),
        ("Z I I* Z + X", 2, ["Z I Z"]),
        ("Z + X{4,}", 3, ["X X X X"]),
        ("(X Y Z){1,}", 2, ["X Y Z"]),
        ("Z I{2000} Z", 9, ["Z I{2000} Z"]),
    ],
)
def test_chains_and_rings(text, length, words, periodic):
    chain = am.Chain("qubit", length, periodic=periodic)
    assert named(lambda: am.local(text).mpo(chain)) == words


def test_on_mixed_sites_a_word_can_lack_a_place_though_each_letter_has_one():
    chain = am.Chain(["qubit", "boson-2"], 4)
    assert named(lambda: am.local("X (B + I Z)").mpo(chain)) == []
    assert named(lambda: am.local("X I? Z").mpo(chain)) == ["X Z"]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: am.pattern("I* X X X I*"), []),
        (lambda: am.pattern("I* X X I*") @ am.pattern("I* Z Z I*"), []),
        (lambda: am.pattern("Z*") - 2 * am.pattern("I* (X + X I I X) I*"), ["X I I X"]),
        (lambda: am.pattern("(X Z)*"), ["(X Z)*"]),
        (lambda: am.local("X I I X").adjoint(), ["X† I I X†"]),
    ],
)
def test_other_expressions(build, words):
    assert named(lambda: build().mpo(am.Chain("qubit", 3))) == words


def test_solving_and_measuring_warn_too():
    grid, wide = am.Grid("qubit", (2, 2)), am.local("Z + X X X")
    for build in (
        lambda: am.PEPS.random(grid, 1).expect(wide),
        lambda: am.MPS.product(grid, "0").expect(wide),
        lambda: am.MPS.product(grid, "0").expect("X X X"),
        lambda: am.Agent.from_local(wide, grid),
    ):
        assert named(build) == ["X X X"]
    assert named(lambda: am.pairs("Z Z", 1).mpo(am.Chain("qubit", 1))) == ["Z Z"]
    model = am.Model({"sites": "qubit", "length": 2, "hamiltonian": {"local": ["Z", "X X X"]}})
    [message] = messages(model.solve)
    assert 'hamiltonian.local[1]: the word "X X X"' in message
