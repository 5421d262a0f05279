"""Refusals that name a term."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_terms

import automps as am
from automps.diagrams.reduction.checks import require_hermitian

SPINS, FERMIONS = am.Chain("spin-1/2", 300), am.Chain("fermion", 300)
SZ = am.Chain("spin-1/2", 6, conserve="Sz")


@pytest.mark.parametrize(
    ("expression", "chain", "message"),
    [
        (am.local("Sp Sm"), SPINS, r"not Hermitian: the term S.\[0\] S.\[1\] on sites 0 and 1"),
        (1e-20 * am.local("Sp Sm"), SPINS, "not Hermitian"),
        (am.local("X X") + am.terms("1e-6j Z170"), SPINS, r"line 1: .*\[170\] on site 170"),
        (am.local("X X") + am.terms("2j"), SPINS, "its constant term is not real"),
        (am.local("X X") + am.pattern("1j P1*"), SPINS, "not Hermitian"),
        (am.local("N") + am.terms("N0\nCdag0 C299"), FERMIONS, "not Hermitian"),
        (am.terms("Cdag0 C1\nCdag1 C0\nCdag3 C17"), FERMIONS, "line 3: .*not Hermitian"),
        (am.terms("N0\n\nC3\nCdag3"), FERMIONS, "line 3: .*odd number of fermion"),
        (am.terms("C3\nCdag3"), FERMIONS, "line 1: .*odd number of fermion"),
        (am.local("Sx Sx + Sz Sz"), SZ, r"Sp\[0\] Sp\[1\] changes Sz by \+2.*conserve `parity`"),
        (am.local("Sp"), SZ, r"changes Sz by \+1 on site 0. Remove Sz from `conserve`\.$"),
        (am.local("Sx Sx + 1.0000000000001 Sy Sy"), SZ, "changes Sz"),
        (am.local("X"), am.Chain("qubit", 4, conserve="parity"), "flips parity"),
    ],
)
def test_a_hamiltonian_is_refused_with_its_term(expression, chain, message):
    with pytest.raises(am.AutompsError, match=message):
        expression._hamiltonian(chain)


@pytest.mark.parametrize(
    ("conserve", "text"), [("N", "Cdag0 B1\nC0 Bdag1"), ("Nb", "C0\nCdag0"), ("Nf", "C0")]
)
def test_an_odd_term_is_refused_whatever_is_conserved(conserve, text):
    chain = am.Chain(["fermion", "boson-1"], 2, conserve=conserve)
    with pytest.raises(am.AutompsError, match="odd number"):
        am.terms(text)._hamiltonian(chain)


def test_the_part_at_fault_is_named_and_not_one_that_another_completes():
    parts = am.local("Sx Sx")._at("one") + am.local("Sy Sy")._at("two") + am.local("X")._at("three")
    with pytest.raises(am.AutompsError, match=r"^three: the term"):
        parts.mpo(SZ)


def test_an_operator_of_one_charge_is_built_but_not_solved():
    chain = am.Chain("fermion", 4, conserve="N")
    terms = [(1, [("Cdag", 2)]), (0.5j, [("Cdag", 3), ("C", 0), ("Cdag", 1)])]
    operator = am.terms(terms).mpo(chain)
    np.testing.assert_allclose(operator.dense(), dense_terms(["fermion"] * 4, terms), atol=1e-15)
    for _ in range(2):
        with pytest.raises(am.AutompsError, match="odd number"):
            require_hermitian(operator._core.sites, chain)


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-8, 1]))
def test_a_dense_matrix_passes_only_if_it_is_hermitian(seed, skew):
    rng, chain = np.random.default_rng(seed), am.Chain("spin-1/2", 4)
    matrix = rng.normal(size=(16, 16)) + 1j * rng.normal(size=(16, 16))
    matrix += matrix.conj().T
    matrix[tuple(rng.integers(16, size=2))] += 1j * skew
    sites = am.MPO.from_dense(chain, matrix)._core.sites
    if skew:
        with pytest.raises(am.AutompsError, match="not Hermitian"):
            require_hermitian(sites, chain)
    else:
        require_hermitian(sites, chain)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: am.pattern("|0>* |1>*").mps(SZ), "no definite Sz"),
        (lambda: am.pattern("|0>*").mpo(SZ), "is a ket"),
        (lambda: am.local("Z").mps(SZ), "is an operator"),
        (lambda: am.local("Z").mpo("spin-1/2"), "a Chain or a Grid is needed"),
        (lambda: (am.terms("1e200 Z0") * 1e200).mpo(SZ), "not finite"),
        (lambda: am.terms("Z0") * float("nan"), "not finite"),
        (lambda: am.pattern("|0>*") + 1, "bare number"),
        (lambda: am.terms("Z0").mpo(SZ, tolerance=-1), "tolerance"),
    ],
)
def test_misuse_is_refused(build, message):
    with pytest.raises(am.AutompsError, match=message):
        build()
