"""Terms that pass over a stretch with no entanglement, where plain sweeps lose sight of them."""

import numpy as np
import pytest

import automps as am


def ring_of(potential):
    hopping = np.roll(np.eye(len(potential)), 1, axis=1)
    return np.diag(potential) - hopping - hopping.T


def error_of(one_body, count, **options):
    """How far the solver ends above the exact energy of these free fermions."""
    chain = am.Chain("fermion", len(one_body), conserve={"N": count})
    H = am.terms("Cdag C", sites=np.argwhere(one_body), weights=one_body[one_body != 0])
    result = am.dmrg(H.mpo(chain), **options)
    assert result.converged
    return result.energy - np.linalg.eigvalsh(one_body)[:count].sum()


@pytest.mark.parametrize("conserve", [None, {"parity": 1}])
def test_a_gapped_ising_ring(conserve):
    length, field = 100, 2
    momenta = np.pi * (2 * np.arange(length) + 1) / length
    exact = -np.sqrt(1 + field**2 + 2 * field * np.cos(momenta)).sum()
    chain = am.Chain("qubit", length, periodic=True, conserve=conserve)
    result = am.dmrg(am.local("-X X - g Z", g=field).mpo(chain), bond=32)
    assert result.energy == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("start", [None, "(|0> |1>)*"])
def test_a_band_insulator_on_a_ring(start):
    one_body = ring_of(2 * (-1.0) ** np.arange(120))
    assert abs(error_of(one_body, 60, start=start and am.pattern(start))) < 1e-8


def test_a_haldane_ring_that_fills_its_bond():
    chain = am.Chain("spin-1", 100, periodic=True, conserve={"Sz": 0})
    result = am.dmrg(am.local("Sx Sx + Sy Sy + Sz Sz").mpo(chain), bond=100)
    assert result.bond_limited
    assert result.energy / 100 == pytest.approx(-1.401484039, abs=2e-4)  # White and Huse


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_a_disordered_ring(seed):
    one_body = ring_of(np.random.default_rng(seed).uniform(-6, 6, 80))
    assert abs(error_of(one_body, 40)) < 1e-7


@pytest.mark.parametrize("seed", [1, 7])
def test_long_terms_that_are_too_weak_to_carry_charge(seed):
    rng = np.random.default_rng(seed)
    potential, distance = rng.uniform(-8, 8, 56), abs(np.subtract.outer(range(56), range(56)))
    hopping = np.triu(rng.normal(size=(56, 56)), 1) / np.maximum(distance, 1) ** 4.0
    assert abs(error_of(np.diag(potential) + hopping + hopping.T, 6, bond=64)) < 1e-8
