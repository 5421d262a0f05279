"""Sparse arrays and linear operators, against slices of dense matrices."""

import numpy as np
import pytest
from dense_states import chains, matrices, noise, seeds, totals
from hypothesis import given, settings
from oracles import dense_terms
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

import automps as am
from automps.symmetry.charges import shown_charge

HEISENBERG = am.local("Sx Sx + Sy Sy + Sz Sz")


def assert_forms(operator, sector, expected, rng):
    sparse, linear = operator.sparse(sector), operator.linear_operator(sector)
    assert isinstance(sparse, csr_array)
    assert sparse.shape == linear.shape == expected.shape
    assert np.allclose(sparse.toarray(), expected)
    block = noise(rng, len(expected), 2)
    assert np.allclose(linear @ block, expected @ block)
    assert np.allclose(linear.H @ block[:, 0], expected.conj().T @ block[:, 0])


@settings(max_examples=16)
@given(chains(shorter=1), seeds)
def test_a_sector_is_a_slice_of_the_dense_matrix(chain, rng):
    (matrix,) = matrices(chain, rng, 1, neutral=True)
    operator, charges = am.MPO.from_dense(chain, matrix), totals(chain)
    total = charges[rng.integers(len(charges))]
    sector = {
        n: shown_charge(q, v) for (n, q), v in zip(chain.conserved.items(), total, strict=True)
    }
    rows = np.flatnonzero((charges == total).all(axis=1))
    sizes = [site.dimension for site in chain.sites]
    assert np.array_equal(np.ravel_multi_index(operator.basis(sector).T, sizes), rows)
    assert_forms(operator, sector, matrix[np.ix_(rows, rows)], rng)


@settings(max_examples=6)
@given(chains(shorter=2), seeds)
def test_the_whole_space_takes_operators_that_change_a_charge(chain, rng):
    (matrix,) = matrices(chain, rng, 1)
    assert_forms(am.MPO.from_dense(chain, matrix), None, matrix, rng)


def test_fermion_signs_and_no_stored_zeros():
    terms = [(0.3j, [("Cdag", 0), ("C", 4)]), (2, [("Cdag", 3), ("C", 1)]), (1, [("N", 2)])]
    chain = am.Chain("fermion", 5, conserve={"N": 2})
    operator = am.terms("0.3j Cdag0 C4\n2 Cdag3 C1\n1 N2").mpo(chain)
    expected = dense_terms(["fermion"] * 5, terms)
    assert_forms(operator, "all", expected, np.random.default_rng(0))
    assert operator.sparse("all").nnz == np.count_nonzero(expected)


def test_the_default_sector_is_the_one_that_dmrg_solves():
    H = am.local("(Cdag C + h.c.) + 3 N").mpo(am.Chain("fermion", 5, conserve={"N": 2}))
    assert H.sparse().shape == H.linear_operator().shape == (len(H.basis()), 10)
    assert np.linalg.eigvalsh(H.sparse().toarray())[0] == pytest.approx(am.dmrg(H).energy)


def test_traces_zero_and_scales():
    rng, chain = np.random.default_rng(1), am.Chain("qubit", 3)
    edges = [("a", "X", "b"), ("b", "Y", "a"), ("a", "Sp", "a")]
    ring = am.Automaton(edges, closure="trace").mpo(chain)
    for operator in ring, 0 * ring, 1e60 * ring / 1e55, ring.canonical(1):
        assert_forms(operator, None, operator.dense(), rng)
    with pytest.raises(am.AutompsError, match="too large"):
        (1e300 * ring * 1e300).sparse()


def test_eigsh_finds_the_energy_of_dmrg():
    operator = HEISENBERG.mpo(am.Chain("spin-1/2", 12, conserve="Sz"))
    energy = am.dmrg(operator, bond=64, sector={"Sz": 1}).energy
    for form in operator.sparse, operator.linear_operator:
        assert eigsh(form({"Sz": 1}), 1, which="SA")[0][0] == pytest.approx(energy, abs=1e-9)


def test_a_small_sector_of_a_long_chain():
    length = 66
    operator = am.local("-(Cdag C + h.c.)").mpo(am.Chain("fermion", length, conserve="N"))
    levels = -2 * np.cos(np.pi * np.arange(1, length + 1) / (length + 1))
    assert np.allclose(np.linalg.eigvalsh(operator.sparse({"N": 1}).toarray()), levels)
    assert np.array_equal(operator.basis({"N": 1}), np.eye(length)[::-1])
    lowest = eigsh(operator.linear_operator({"N": 2}), 1, which="SA", tol=1e-6)[0][0]
    assert lowest == pytest.approx(levels[0] + levels[1])


@pytest.mark.parametrize(
    "length, call, message",
    [
        (200, lambda h: h.sparse(), "whole space has more than 67,108,864"),
        (200, lambda h: h.linear_operator({"Sz": 0}), "Sz = 0 has more than"),
        (200, lambda h: h.basis({"Sz": 0}), "has more than"),
        (26, lambda h: h.sparse(), "268,435,456 non-zero"),
        (4, lambda h: h.sparse({"Sz": 3}), "is empty"),
        (4, lambda h: h.sparse({"N": 3}), "not conserved"),
        (4, lambda h: h.basis(0), "a sector is a table"),
        (4, lambda h: am.local("Sp").mpo(h.chain).sparse({"Sz": 0}), "changes a conserved"),
    ],
)
def test_refusals(length, call, message):
    with pytest.raises(am.AutompsError, match=message):
        call(HEISENBERG.mpo(am.Chain("spin-1/2", length, conserve="Sz")))
