"""Couplings between all pairs, and their compression."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import cut_ranks, dense_terms, dimensions
from scipy import sparse

import automps as am
from automps.diagrams.reduction.checks import require_hermitian

EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"


def dense_pairs(kinds, words, coupling):
    pairs = itertools.combinations(range(len(kinds)), 2)
    terms = [(w * coupling(i, j), [(a, i), (b, j)]) for i, j in pairs for w, a, b in words]
    return dense_terms(kinds, terms)


@pytest.mark.parametrize(
    "coupling",
    [
        "(1 + i) / r^2",
        lambda i, j: (1 + i) / (j - i) ** 2,
        lambda r, i: (1 + i) / r**2,
        lambda a, b, c: (1 + a) / c**2,
        [[(1 + i) / (j - i) ** 2 if j > i else 0 for j in range(6)] for i in range(6)],
    ],
)
def test_every_form_of_coupling_gives_the_same_matrix(coupling):
    expected = dense_pairs(["spin-1/2"] * 6, [(1, "X", "Z")], lambda i, j: (1 + i) / (j - i) ** 2)
    operator = am.pairs(operators="X Z", coupling=coupling).mpo(am.Chain("spin-1/2", 6))
    np.testing.assert_allclose(operator.dense(), expected, atol=1e-13)
    assert operator.bonds == cut_ranks(expected, [2] * 6)


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("fermion", "1j Cdag C + h.c.", [(1j, "Cdag", "C"), (1j, "C", "Cdag")]),
        ("spin-1", "Sx Sy - 2 Sy Sx + Sz Sy", [(1, "Sx", "Sy"), (-2, "Sy", "Sx"), (1, "Sz", "Sy")]),
        ("qudit-3", "Z X + I Z", [(1, "Z", "X"), (1, "I", "Z")]),
    ],
)
def test_distances_go_the_short_way_round_a_ring(kind, text, words):
    expected = dense_pairs([kind] * 5, words, lambda i, j: 1 / min(j - i, 5 - j + i))
    operator = am.pairs(text, "1/r").mpo(am.Chain(kind, 5, periodic=True))
    np.testing.assert_allclose(operator.dense(), expected, atol=1e-13)
    assert operator.bonds == cut_ranks(expected, dimensions([kind] * 5))


def test_distances_on_a_cylinder_are_euclidean():
    def coupling(i, j):
        across = abs(i % 3 - j % 3)
        return math.hypot(j // 3 - i // 3, min(across, 3 - across)) ** -3

    operator = am.pairs("Z Z", "r^-a", a=3).mpo(am.Grid("qubit", (3, 3), periodic=(False, True)))
    expected = dense_pairs(["qubit"] * 9, [(1, "Z", "Z")], coupling)
    np.testing.assert_allclose(operator.dense(), expected, atol=1e-13)


def test_on_mixed_sites_a_word_goes_where_its_letters_exist():
    kinds = ["fermion", "spin-1/2"] * 3
    terms = [
        (1 / (j - i), [("Z" if i % 2 else "N", i), ("Z", j)]) for j in (1, 3, 5) for i in range(j)
    ]
    operator = am.pairs("N Z + Z Z", "1/r").mpo(am.Chain(kinds, 6))
    np.testing.assert_allclose(operator.dense(), dense_terms(kinds, terms), atol=1e-13)


@pytest.mark.parametrize(
    ("coupling", "bond"),
    [("1", 3), ("exp(-r/3)", 3), ("0.1^r", 3), ("0.5^r + 0.9^r", 4), ("r^2", 5), ("0", 1)],
)
def test_couplings_of_low_rank_have_small_bonds(coupling, bond):
    assert max(am.pairs("Z Z", coupling).mpo(am.Chain("qubit", 400)).bonds) == bond


def test_exact_long_range_couplings_keep_their_values():
    length, far = 150, [(0, 149), (3, 60), (20, 140), (58, 61), (85, 86)]
    i, j = np.triu_indices(length, 1)
    listed = am.terms("Sp Sm", sites=np.column_stack([i, j]), weights=(j - i) ** -2.0)
    for expression in (am.pairs("Sp Sm", "1/r^2"), listed):
        tensors = expression.mpo(am.Chain("qubit", length)).tensors()
        for a, b in far:
            row = np.ones(1)
            for site, tensor in enumerate(tensors):
                row = row @ tensor[:, int(site == b), int(site == a)]
            assert row[0] == pytest.approx((b - a) ** -2.0, abs=1e-13, rel=0)


def test_a_tiny_distant_coupling_survives_beside_an_exponential():
    steps = np.arange(200)
    couplings = np.triu(0.5 ** np.abs(steps - steps[:, None]) * (steps < 150))
    couplings[7, 190] = 1e-40
    tensors = am.pairs("Sp Sm", couplings).mpo(am.Chain("qubit", 200)).tensors()
    row = np.ones(1)
    for site, tensor in enumerate(tensors):
        row = row @ tensor[:, int(site == 190), int(site == 7)]
    assert row[0] == pytest.approx(1e-40, rel=1e-12, abs=0)


def test_one_site_has_no_pairs():
    assert not am.pairs("Z Z", "1/r").mpo(am.Chain("qubit", 1)).dense().any()


@given(
    st.sampled_from(
        [
            ("spin-1/2", "Sz", EXCHANGE, "0.3 Sz + 40 I"),
            ("spin-1/2", None, "X X + 0.5 Z Y + 0.5 Y Z", "X"),
            ("fermion", "N", "((1 + 2j) Cdag C + h.c.) + N N", "N"),
        ]
    ),
    st.sampled_from([1, 2, 3]),
    st.sampled_from([3e-2, 1e-2, 3e-3]),
)
def test_compression_reports_its_error_and_stays_hermitian(model, power, tolerance):
    kind, conserve, words, field = model
    chain = am.Chain(kind, 8, conserve=conserve)
    expression = am.pairs(words, f"1/r^{power}") + am.local(field)
    exact, compressed = expression.mpo(chain), expression.mpo(chain, tolerance=tolerance)
    before, after = exact.dense(), compressed.dense()
    norm = np.linalg.norm(before - np.trace(before) / 256 * np.eye(256))
    assert sum(compressed.bonds) < sum(exact.bonds)
    assert np.less_equal(compressed.bonds, exact.bonds).all()
    assert compressed.error == pytest.approx(np.linalg.norm(after - before) / norm, rel=1e-8)
    assert compressed.error <= tolerance
    np.testing.assert_allclose(after, after.conj().T, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-20, 1])
def test_haldane_shastry_compresses_with_exact_identity_channels(scale):
    chain = am.Chain("spin-1/2", 60, conserve="Sz")
    expression = scale * am.pairs(EXCHANGE, "(pi/60 / sin(pi*r/60))^2")
    operator = expression.mpo(chain, tolerance=1e-8)
    assert max(operator.bonds) < max(expression.mpo(chain).bonds)
    require_hermitian(operator._core.sites, chain)
    for tensor in operator.tensors()[2:-2]:
        for line in (tensor[:, :, :, 0], tensor[-1].T[::-1]):
            assert np.array_equal(line[0], np.eye(2))
            assert not line[1:].any()


def test_a_long_compressed_operator_is_sparse_and_as_accurate_as_it_says():
    length = 300
    operator = am.pairs("Sp Sm", "1/r").mpo(am.Chain("qubit", length), tolerance=1e-11)
    assert len(operator._core.sites[150].value) < 8 * operator.bonds[150]
    tensors = operator.tensors()
    ends = [np.ones(1)]
    for tensor in tensors[:0:-1]:
        ends.append(tensor[:, 0, 0] @ ends[-1])
    start, opened, squared = np.ones(1), np.zeros((0, 1)), 0.0
    for j, tensor in enumerate(tensors):
        squared += np.sum((opened @ tensor[:, 1, 0] @ ends.pop() - 1 / (j - np.arange(j))) ** 2)
        opened = np.vstack([opened @ tensor[:, 0, 0], start @ tensor[:, 0, 1]])
        start = start @ tensor[:, 0, 0]
    norm = sum((length - r) / r**2 for r in range(1, length))
    assert operator.error == pytest.approx(math.sqrt(squared / norm), rel=0.01, abs=0)


def test_an_operator_that_cannot_shrink_stays_exact():
    operator = am.local("X X + Z").mpo(am.Chain("qubit", 20), tolerance=1e-6)
    assert (max(operator.bonds), operator.error) == (3, 0)


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        ("1/(r - 2)", "not a finite number at r = 2"),
        (lambda r: 1 / (r - 2), "not a finite number at r = 2"),
        (lambda i, j: None, r"at i = 0, j = \d: it gives None"),
        (lambda: 1, "must take"),
        (np.ones((3, 3)), "4 × 4"),
        (np.tril(np.ones((4, 4))), "upper triangle"),
        ([[10**400] * 4] * 4, "not finite"),
        (np.full((4, 4), np.inf), r"not finite at \[0, 1\]"),
        ({}, "a formula, a function or a matrix"),
    ],
)
def test_a_bad_coupling_is_refused(coupling, message):
    with pytest.raises(am.AutompsError, match=message):
        am.pairs("Z Z", coupling).mpo(am.Chain("qubit", 4))


@pytest.mark.parametrize("formula", ["cos(0.3*r)", "sin(2.1*(j - i) + 1)", "cos(0.01*r)"])
def test_the_rounding_of_a_formula_makes_no_channels(formula):
    assert max(am.pairs("X X", formula).mpo(am.Chain("qubit", 600)).bonds) == 4


@pytest.mark.parametrize("large", ["1", "(-1)^r", "r < 500"])
def test_a_small_step_in_a_formula_is_not_taken_for_rounding(large):
    chain = am.Chain("qubit", 300)
    plain = am.pairs("X X", large).mpo(chain)
    stepped = am.pairs("X X", f"({large}) + 1e-13*(r == 1)").mpo(chain)
    assert stepped.bonds[150] == plain.bonds[150] + 1


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r, a: a**-r, "a default"),
        (lambda r: math.log(r - 1), "at r = 1: .*domain|at r = 1: .*positive"),
        (lambda r: 1 / np.float64(r - 2), "at r = 2: it gives inf"),
    ],
)
def test_a_function_that_fails_or_is_unclear_is_refused(function, message):
    with pytest.raises(am.AutompsError, match=message):
        am.pairs("X X", function).mpo(am.Chain("qubit", 4))


def test_a_sparse_matrix_is_a_coupling():
    operator = am.pairs("X Z", sparse.eye(4, k=2)).mpo(am.Chain("qubit", 4))
    terms = [(1, [("X", k), ("Z", k + 2)]) for k in range(2)]
    np.testing.assert_allclose(operator.dense(), dense_terms(["qubit"] * 4, terms))


@pytest.mark.parametrize("cell", [["qubit"], ["qubit", "qubit", "boson-1"]])
def test_couplings_of_full_rank_over_several_batches(cell):
    rng, length = np.random.default_rng(0), 330
    couplings, spins = np.triu(rng.normal(size=(length, length)), 1), rng.choice([1, -1], length)
    operator = am.pairs("Z Z", couplings).mpo(am.Chain(cell, length))
    is_spin = np.resize(np.array(cell) == "qubit", length)
    walk = np.ones(1)
    for site, state in zip(operator._core.sites, (1 - spins) // 2, strict=True):
        weights = walk[site.source] * site.value * (site.ket == state)
        walk = np.bincount(site.target, weights, len(site.target_charges))
    assert walk[0] == pytest.approx((spins * is_spin) @ couplings @ (spins * is_spin))
    assert max(operator.bonds) == is_spin.sum() // 2 + 2


@pytest.mark.parametrize("seed", [2, 76, 139])
def test_a_tiny_coupling_among_sparse_ones_keeps_all_its_digits(seed):
    rng, length = np.random.default_rng(seed), 8
    couplings = np.triu(rng.normal(size=(length, length)) * (rng.random((length,) * 2) < 0.4), 1)
    listed = np.argwhere(couplings)
    couplings[tuple(listed[rng.integers(len(listed))])] = 1e-13
    expected = dense_pairs(["qubit"] * length, [(1, "Sp", "Sm")], lambda i, j: couplings[i, j])
    for coupling in (couplings, lambda i, j: couplings[i, j]):
        operator = am.pairs("Sp Sm", coupling).mpo(am.Chain("qubit", length))
        np.testing.assert_allclose(operator.dense(), expected, rtol=1e-13, atol=1e-28)


@pytest.mark.parametrize(("formula", "bond"), [("i == 0", 2), ("(i < 3) * cos(0.3*r)", 4)])
def test_sparse_couplings_of_low_rank_over_several_batches(formula, bond):
    assert max(am.pairs("Z Z", formula).mpo(am.Chain("qubit", 300)).bonds) == bond


def test_a_tolerance_removes_the_channels_from_a_functions_rounding():
    expression, chain = am.pairs("Z Z", lambda r: math.sin(2.1 * r + 1)), am.Chain("qubit", 100)
    assert max(expression.mpo(chain, tolerance=1e-12).bonds) == 4
