"""The reduction against dense matrices and their ranks, and what solvers rely on."""

import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import cut_ranks, dense_terms, dimensions, site_operators

import automps as am
from automps.diagrams.reduction.least import opened

CELLS = [
    (["spin-1/2"], 6, "Sz"),
    (["spin-1/2"], 6, "parity"),
    (["spin-1"], 4, "Sz"),
    (["fermion"], 6, "N"),
    (["electron"], 3, ["N", "Sz"]),
    (["boson-2"], 4, "N"),
    (["qudit-3"], 4, "charge"),
    (["electron", "boson-1"], 4, "Nf"),
    (["fermion", "spin-1/2"], 6, ["N", "Sz"]),
]
WEIGHTS = [1, -1, 0.5, 0.1, 0.2, -0.3, 1.7, math.pi]
EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"


@st.composite
def term_lists(draw):
    """(kinds, charges, terms), where each term has an even number of fermion operators."""
    cell, longest, charges = draw(st.sampled_from(CELLS))
    kinds = (cell * longest)[: draw(st.integers(len(cell), longest))]
    names = [(n, k) for k, kind in enumerate(kinds) for n in site_operators(kind) if n != "parity"]
    weights = WEIGHTS + [1j, 0.3 - 0.8j] * draw(st.booleans())
    term = st.tuples(st.sampled_from(weights), st.lists(st.sampled_from(names), max_size=5))
    terms = draw(st.lists(term, min_size=draw(st.sampled_from([0, 8, 30])), max_size=40))
    return kinds, charges, [(w, f) for w, f in terms if sum(n[0] == "C" for n, _ in f) % 2 == 0]


def cleaned(matrix):
    return np.where(np.abs(matrix) > 1e-13, matrix, 0)


def assert_least(operator, kinds, expected):
    np.testing.assert_allclose(operator.dense(), expected, atol=1e-12)
    assert operator.bonds == cut_ranks(cleaned(expected), dimensions(kinds))
    stored_real = all(site.value.dtype == float for site in operator._core.sites)
    assert stored_real == (not cleaned(expected.imag).any())


def identity_channels(operator, from_left):
    """How many cuts in a row have a channel that only exact identities lead to."""
    channel, count = 0, 0
    for tensor in operator.tensors()[:: 1 if from_left else -1][:-1]:
        tensor = tensor if from_left else tensor.transpose(3, 1, 2, 0)
        wanted = np.zeros(tensor.shape[:3])
        wanted[channel] = np.eye(tensor.shape[1])
        exact = [k for k in range(tensor.shape[3]) if np.array_equal(tensor[..., k], wanted)]
        if not exact:
            break
        channel, count = exact[0], count + 1
    return count


def holds_identity(matrix, left, right):
    """Whether the identity is among the left operators of a matrix on left × right states."""
    columns = matrix.reshape(left, right, left, right).transpose(0, 2, 1, 3).reshape(left**2, -1)
    with_identity = np.column_stack([columns, np.eye(left).ravel()])
    return np.linalg.matrix_rank(with_identity, 1e-10) == np.linalg.matrix_rank(columns, 1e-10)


@given(term_lists())
@settings(max_examples=150)
def test_terms_give_the_jordan_wigner_matrix_at_its_ranks(case):
    kinds, _, terms = case
    assert_least(am.terms(terms).mpo(am.Chain(kinds, len(kinds))), kinds, dense_terms(kinds, terms))


@given(term_lists())
def test_the_neutral_part_is_least_and_its_elements_obey_their_charges(case):
    kinds, charges, terms = case
    chain = am.Chain(kinds, len(kinds), conserve=charges)
    totals = np.zeros((1, len(chain.moduli)), int)
    for table in chain.charges:
        totals = (totals[:, None] + table).reshape(-1, len(chain.moduli))
    moduli = np.where(chain.moduli > 0, chain.moduli, 10**6)
    neutral = ((totals[:, None] - totals) % moduli == 0).all(axis=2)
    operator = am.terms(terms)._neutral_mpo(chain)
    assert_least(operator, kinds, dense_terms(kinds, terms) * neutral)
    for site, table in zip(operator._core.sites, chain.charges, strict=True):
        change = site.target_charges[site.target] - site.source_charges[site.source]
        assert not ((change - table[site.bra] + table[site.ket]) % moduli).any()


@given(term_lists())
def test_the_identity_is_a_channel_wherever_it_can_be(case):
    kinds, _, terms = case
    matrix, dims = cleaned(dense_terms(kinds, terms)), dimensions(kinds)
    operator = am.terms(terms).mpo(am.Chain(kinds, len(kinds)))
    sizes = [(math.prod(dims[:k]), math.prod(dims[k:])) for k in range(1, len(dims))]
    swapped = [matrix.reshape(a, b, a, b).transpose(1, 0, 3, 2) for a, b in sizes]
    right = [holds_identity(m, b, a) for m, (a, b) in zip(swapped, sizes, strict=True)]
    assert identity_channels(operator, from_left=False) == sum(right)
    # Where the constant term alone holds both identities, its weight stands on the left one.
    left = [holds_identity(matrix, a, b) for a, b in sizes]
    shared = [
        one and other and not _has_pure_identity(matrix, a, b)
        for one, other, (a, b) in zip(left, right, sizes, strict=True)
    ]
    assert identity_channels(operator, from_left=True) >= sum(left) - sum(shared)


def _has_pure_identity(matrix, left, right):
    """Whether the identity is a left operator even without the right identity's partner."""
    partner = np.einsum("arbr->ab", matrix.reshape(left, right, left, right)) / right
    return holds_identity(matrix - np.kron(partner, np.eye(right)), left, right)


@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_a_true_rank_hidden_in_dense_couplings_is_found(seed, rank, is_complex):
    rng, length = np.random.default_rng(seed), 24
    left, right = rng.normal(size=(2, rank, length))
    couplings = left.T @ (right * np.exp(1j * is_complex * rng.normal(size=right.shape)))
    i, j = np.triu_indices(length, 1)
    chain = am.Chain("spin-1/2", length)
    listed = am.terms("X Z", sites=np.column_stack([i, j]), weights=couplings[i, j])
    expected = [min(k, length - k, rank) + (k > 1) + (k < length - 1) for k in range(1, length)]
    assert listed.mpo(chain).bonds == expected
    assert am.pairs("X Z", np.triu(couplings)).mpo(chain).bonds == expected


@pytest.mark.parametrize("conserve", [None, "Sz"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_heisenberg_is_real_sparse_and_the_same_at_any_scale(scale, conserve):
    operator = (scale * am.local(EXCHANGE)).mpo(am.Chain("spin-1/2", 8, conserve=conserve))
    terms = [(1, [(f"S{a}", k), (f"S{a}", k + 1)]) for a in "xyz" for k in range(7)]
    np.testing.assert_allclose(
        operator.dense() / scale, dense_terms(["spin-1/2"] * 8, terms), atol=1e-14
    )
    assert operator.bonds == [4, 5, 5, 5, 5, 5, 4]
    assert operator._core.log_scale == 0
    assert operator._core.sites[3].value.dtype == float
    assert len(operator._core.sites[3].value) == 12


def test_channels_that_only_pass_a_site_have_weight_one():
    operator = am.local("0.3 (Sx I I Sx + Sy I I Sy)").mpo(am.Chain("spin-1/2", 12))
    tensor = operator.tensors()[6]
    passing = [np.array_equal(tensor[a, :, :, b], np.eye(2)) for a in range(8) for b in range(8)]
    assert sum(passing) == 6
    assert np.count_nonzero(tensor) == 2 * 6 + 4


@pytest.mark.parametrize("small", [1e-13, 1e-40])
def test_a_small_coupling_survives_with_its_value(small):
    chain = am.Chain("spin-1/2", 6)
    operator = (am.local("Z Z + X") + am.terms([(small, "X0 X5")])).mpo(chain)
    assert operator.bonds == [3, 4, 4, 4, 3]
    assert operator.dense()[0b100001, 0] == pytest.approx(small, rel=1e-14, abs=0)


def test_a_small_change_to_one_of_many_equal_couplings_survives():
    chain = am.Chain("spin-1/2", 8)
    operator = (am.pairs("X X", 1) + am.terms("1e-13 X1 X6")).mpo(chain)
    assert operator.bonds[3] == 4
    assert operator.dense()[0b01000010, 0] - 1 == pytest.approx(1e-13, rel=0.01, abs=0)


@pytest.mark.parametrize("weights", [[0.1, 0.2, -0.3], [0.1] * 10_000 + [-1000]])
def test_rounding_residue_makes_no_channel(weights):
    residue = am.terms("X X", sites=[[0, 3]] * len(weights), weights=weights)
    assert (residue + am.local("Z")).mpo(am.Chain("spin-1/2", 4)).bonds == [2, 2, 2]


def test_an_operator_that_cancels_is_zero():
    operator = (am.local("Sp Sm + Sm Sp") - 2 * am.local("Sx Sx + Sy Sy")).mpo(
        am.Chain("spin-1", 4)
    )
    assert operator.bonds == [1, 1, 1]
    assert not operator.dense().any()


def test_decaying_loops_stay_least_over_ten_thousand_sites():
    twice = am.local("Z (0.6 I)* Z") + am.local("0.6 Z I (0.6 I)* Z + X (0.99 I)* X")
    assert set(twice.mpo(am.Chain("spin-1/2", 10_000)).bonds[2:-2]) == {5}


def test_a_long_product_keeps_its_scale_as_a_logarithm():
    operator = am.pattern("(3 I)*").mpo(am.Chain("spin-1/2", 5000))
    assert operator.log_trace() == pytest.approx(5000 * math.log(6), rel=1e-13)


@pytest.mark.parametrize(
    ("sites", "text"), [("qubit", "P0* (P1 P0*){40}"), ("fermion", "(I - N)* (N (I - N)*){40}")]
)
def test_long_strings_of_projectors_do_not_cancel_away(sites, text):
    halves = 0.3 * am.pattern(text) + am.terms([]) + 0.7 * am.pattern(text)
    operator = halves.mpo(am.Chain(sites, 400))
    assert max(operator.bonds) == 41
    assert operator.trace() == pytest.approx(math.comb(400, 40), rel=1e-11)


@pytest.mark.parametrize("length", [600, 2000])
def test_a_part_that_would_be_lost_beside_a_huge_one_is_refused(length):
    parts = am.pattern("(P0 + 3 P1)* + (P0 + 0.1 P1)*")
    assert set(parts.mpo(am.Chain("qubit", 400)).bonds) == {2}
    with pytest.raises(am.AutompsError, match="differ in size"):
        parts.mpo(am.Chain("qubit", length))
    alike = am.pattern("(P0 + 3 P1)* + (3 P0 + P1)*").mpo(am.Chain("qubit", length))
    assert alike.log_trace() == pytest.approx(math.log(2) + length * math.log(4))


@pytest.mark.parametrize("kind", ["spin-1", "spin-3/2", "spin-2"])
def test_rounding_in_a_product_on_one_site_makes_no_channel(kind):
    for a, b, c in itertools.permutations(["Sx", "Sy", "Sz"]):
        terms = [(1, [(a, 0), (b, 0), ("Sz", 1)]), (-1, [(b, 0), (a, 0), ("Sz", 1)])]
        terms += [(0.3, [(c, 0), ("Sx", 1)]), (0.7, [(a, 1), (b, 1), (c, 1)])]
        operator = am.terms(terms).mpo(am.Chain(kind, 2))
        assert_least(operator, [kind] * 2, dense_terms([kind] * 2, terms))


def test_states_of_very_different_walks_keep_the_heavier_norm():
    state = am.pattern("(|0> + |1>)* + (1.2 |0>)*").mps(am.Chain("qubit", 5000))
    assert state.log_norm() == pytest.approx(2500 * math.log(2), rel=1e-12)


def test_a_trace_stays_closed_alone_and_opens_in_a_sum():
    edges = [["a", "X", "b"], ["b", "Z", "a"], ["a", "0.5 I", "a"]]
    ring, chain = am.Automaton(edges, closure="trace"), am.Chain("spin-1/2", 5)
    x, z, one = (site_operators("spin-1/2")[name] for name in "XZI")
    product = step = np.array([[0.5 * one, x], [z, 0 * one]])
    for _ in range(4):
        product = np.einsum("abij,bckl->acikjl", product, step)
        product = product.reshape(2, 2, 2 * product.shape[2], -1)
    expected, kinds = np.einsum("aaij->ij", product), ["spin-1/2"] * 5
    closed = ring.mpo(chain)
    assert closed.closure == "trace"
    np.testing.assert_allclose(closed.dense(), expected, atol=1e-14)
    widths = [len(site.target_charges) for site in opened(closed._core.sites, chain).sites[:-1]]
    assert widths == cut_ranks(expected, [2] * 5)
    field = dense_terms(kinds, [(1, [("Y", 2)])])
    assert_least((ring + am.terms("Y2")).mpo(chain), kinds, expected + field)


DIGEST = """
import hashlib, automps as am
parts = am.pairs("Cdagup Cup + Cdagdn Cdn + h.c.", "1/r^2") + am.local("Nup@Ndn + Sz Sz")
tensors = parts.mpo(am.Chain("electron", 12, conserve=["N", "Sz"])).tensors()
digest = hashlib.sha256(b"".join(tensor.tobytes() for tensor in tensors)).hexdigest()
"""


def test_another_process_builds_the_same_tensors():
    here = {}
    exec(DIGEST, here)
    command = [sys.executable, "-c", DIGEST + "print(digest)"]
    there = subprocess.check_output(command, text=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert there.strip() == here["digest"]


@pytest.mark.parametrize("pair", [(0, 9), (1, 6), (3, 5), (2, 4)])
def test_a_small_coupling_among_dense_ones_keeps_all_its_digits(pair):
    couplings = np.triu(np.random.default_rng(0).normal(size=(10, 10)), 1)
    couplings[pair] = 1e-13
    listed = am.terms("X X", sites=np.argwhere(couplings), weights=couplings[couplings != 0])
    for expression in (listed, am.pairs("X X", couplings)):
        element = expression.mpo(am.Chain("qubit", 10)).dense()[sum(512 >> k for k in pair), 0]
        assert element == pytest.approx(1e-13, rel=1e-14, abs=0)
