"""Patterns on chains, rings and grids, against the enumeration of their words."""

import numpy as np
import pytest
from enumeration import (
    PARAMETERS,
    drawn,
    local_matrix,
    on_site,
    random_row,
    ranks,
    text,
    whole_chain_matrix,
)
from hypothesis import assume, given
from hypothesis import strategies as st

import automps as am

SPIN = ["X", "Y", "Z", "I", "Sp"]
FERMION = ["C", "Cdag", "C", "Cdag", "N", "I"]
MIXED = ["|0><1|", "|1><0|", "I"]  # odd on a fermion site and even on a qubit
CELLS = [(["qubit"], SPIN), (["fermion"], FERMION), (["fermion", "qubit"], MIXED)]
RANDOM = st.randoms(use_true_random=True)


def random_picture(random, names, conjugates=True):
    def row():
        size = random.randint(1, 2)
        return random_row(random, names, size, filled=True, conjugates=conjugates)

    tree = (";", row(), row())
    tree = random.choice([tree, tree, (";", tree, row()), (";", ("+", tree, row()), row())])
    return random.choice([tree, ("+", row(), tree), *[(" + h.c.", tree)] * conjugates])


def check(expression, chain, expected):
    """Compare the matrix and the bonds. An MPO cannot be both odd and even in fermions."""
    signs = np.ones(1)
    for site in chain.sites:
        signs = np.kron(signs, 1 - 2 * site.parity)
    changes = set(np.outer(signs, signs)[np.abs(expected) > 1e-12].tolist())
    assume(len(changes) < 2)
    mpo = expression.mpo(chain)
    np.testing.assert_allclose(mpo.dense(), expected, atol=1e-10 * max(1, np.abs(expected).max()))
    if changes and len(chain) <= 6:
        assert mpo.bonds == ranks(expected, len(chain))


@pytest.mark.parametrize(("kind", "names"), [("qubit", SPIN), ("fermion", FERMION)])
@given(random=RANDOM)
def test_a_pattern_is_the_sum_of_its_words_at_the_least_bonds(kind, names, random):
    length = random.randint(1, 6)

    def make():
        before, after = (("*", ("letter", random.choice(["I", *names]))) for _ in range(2))
        return "", before, ("", random_row(random, names, random.randint(1, 5)), after)

    tree = drawn(make, length, even=True)
    expected = whole_chain_matrix(tree, [kind] * length)
    check(am.pattern(text(tree), **PARAMETERS), am.Chain(kind, length), expected)


@pytest.mark.parametrize(("cell", "names"), CELLS)
@given(random=RANDOM)
def test_local_on_chains_and_rings(cell, names, random):
    length, periodic = random.randint(len(cell), 5), random.random() < 0.7
    tree = drawn(lambda: random_row(random, names, 4, filled=True), length, even=True)
    kinds = (cell * length)[:length]
    expected = local_matrix(tree, kinds, (1, length), (False, periodic))
    check(am.local(text(tree), **PARAMETERS), am.Chain(kinds, length, periodic=periodic), expected)


@pytest.mark.parametrize(("cell", "names"), CELLS)
@given(random=RANDOM)
def test_pictures_on_grids(cell, names, random):
    shape = random.choice([(2, 3), (3, 2), (2, 3), (3, 2), (2, 2), (1, 3), (3, 1)])
    size, periodic = shape[0] * shape[1], (random.random() < 0.7, random.random() < 0.7)
    tree = drawn(lambda: random_picture(random, names), size, even=True)
    kinds = (cell * size)[:size]
    grid = am.Grid(kinds, shape, periodic=periodic)
    check(am.local(text(tree), **PARAMETERS), grid, local_matrix(tree, kinds, shape, periodic))


def test_a_fermion_picture_that_wraps_both_ways_on_a_torus():
    c, cdag, n = (("letter", name) for name in ("C", "Cdag", "N"))
    top = ("formula", "h[i]", ("", cdag, ("", ("?", n), c)))
    tree = (" + h.c.", (";", (";", top, ("", cdag, n)), c))
    expected = local_matrix(tree, ["fermion"] * 9, (3, 3), (True, True))
    grid = am.Grid("fermion", (3, 3), periodic=True)
    found = am.local(text(tree), **PARAMETERS).mpo(grid).dense()
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_small_rings():
    x, z = (lambda site, name=name: on_site(name, site, ("qubit",) * 2) for name in "XZ")
    two, one = (am.Chain("qubit", length, periodic=True) for length in (2, 1))
    np.testing.assert_allclose(am.local("X X").mpo(two).dense(), 2 * x(0) @ x(1))
    np.testing.assert_allclose(am.local("X Z").mpo(two).dense(), x(0) @ z(1) + x(1) @ z(0))
    np.testing.assert_allclose(am.local("X X + Z").mpo(one).dense(), np.diag([1, -1]))


def test_on_mixed_sites_a_word_goes_where_its_letters_exist():
    kinds = ("fermion", "qubit") * 3
    chain = am.Chain(kinds[:2], 6, periodic=True)
    expected = sum(
        on_site("Cdag", s, kinds) @ on_site("X", s + 1, kinds) @ on_site("C", (s + 2) % 6, kinds)
        for s in (0, 2, 4)
    )
    expected = expected + expected.T + sum(on_site("Z", s, kinds) for s in (1, 3, 5))
    np.testing.assert_allclose(am.local("(Cdag X C + h.c.) + Z").mpo(chain).dense(), expected)


@pytest.mark.parametrize("pattern", ["Cdag C", "Cdag I C + Cdag C", "N@X"])
def test_a_term_that_fits_no_run_of_mixed_sites_is_refused(pattern):
    with pytest.raises(am.AutompsError, match=r"fits nowhere(.|\n)*\^"):
        am.local(pattern).mpo(am.Chain(["fermion", "qubit"], 6))


def test_a_list_needs_entries_only_where_a_word_fits():
    bonds = am.local("J[i] Z Z", J=[1, 2, 3])
    z = [on_site("Z", site, ("qubit",) * 4) for site in range(4)]
    expected = sum((site + 1) * z[site] @ z[site + 1] for site in range(3))
    np.testing.assert_allclose(bonds.mpo(am.Chain("qubit", 4)).dense(), expected)
    with pytest.raises(am.AutompsError, match='"J" has no such entry at i = 3'):
        bonds.mpo(am.Chain("qubit", 4, periodic=True))


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scale_changes_no_bond(scale):
    chain = am.Chain("fermion", 6, periodic=True)
    pattern = "s (-(Cdag C + Cdag I C + h.c.) + N (0.5 I)* N)"
    plain, scaled = (am.local(pattern, s=s).mpo(chain) for s in (1, scale))
    assert scaled.bonds == plain.bonds
    np.testing.assert_allclose(scaled.dense() / scale, plain.dense(), atol=1e-12)


@pytest.mark.parametrize(
    ("pattern", "shape", "periodic"),
    [("(-1)^i X X + Z I* Z", (1, 1), (False, True)), ("X X + X; Z", (1, 2), (True, False))],
)
def test_equal_sites_share_their_layers(pattern, shape, periodic):
    def distinct(length):
        size = (1, length) if shape[1] == 1 else (length, shape[1])
        diagram = am.local(pattern)._diagram(am.Grid("qubit", size, periodic=periodic))
        return len(set(diagram.layers))

    assert distinct(50) == distinct(5000)


@given(random=RANDOM, periodic=st.tuples(st.booleans(), st.booleans()))
def test_the_list_of_pictures_adds_up_to_the_same_matrix(random, periodic):
    tree = drawn(lambda: random_picture(random, SPIN, conjugates=False), 6)
    assume("*)" not in text(tree))
    kinds, total = ("qubit",) * 6, np.zeros((64, 64), complex)
    grid = am.Grid("qubit", (2, 3), periodic=periodic)
    for picture in am.local(text(tree), **PARAMETERS)._pictures(grid):
        for top, left in np.argwhere(picture.weights):
            term = picture.weights[top, left] * np.eye(64)
            for row, column, letter in picture.cells:
                term = term @ on_site(str(letter), (top + row) % 2 * 3 + (left + column) % 3, kinds)
            total += term
    np.testing.assert_allclose(total, local_matrix(tree, kinds, (2, 3), periodic), atol=1e-9)


def test_a_loop_has_no_list_of_pictures():
    with pytest.raises(am.AutompsError, match="loop"):
        am.local("X I* X")._pictures(am.Grid("qubit", (2, 3)))
