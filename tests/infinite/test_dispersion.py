"""Excitations of infinite chains, against free particles, Bethe's ansatz and published gaps."""

import math

import numpy as np
import pytest
from infinite_chains import AKLT, DIMERS, SS, infinite

import automps as am

K = np.array([0, 0.7, -0.7, math.pi])
KITAEV = "-(Cdag C + h.c.) + 0.7 (C C + h.c.) - mu N"


def energies(hamiltonian, momenta, sector=None, **options):
    state = am.dmrg(hamiltonian, **{"bond": 16} | options).state
    return state.dispersion(hamiltonian, list(momenta), sector=sector)


@pytest.mark.parametrize(("conserve", "sector"), [(None, None), ({"parity": 1}, {"parity": -1})])
def test_the_ising_band_is_not_folded_by_a_given_cell(conserve, sector):
    found = energies(infinite("-X X - 1.5 Z", conserve=conserve), K[[0, 3]], sector, cell=2)
    assert found == pytest.approx([1, 5], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "filling", "change", "band"),
    [
        ("-(exp(0.3j) Cdag C + h.c.) + 3 N", 0, 1, 3 - 2 * np.cos(K + 0.3)),
        ("-(Cdag C + h.c.) - 3 N", 1, -1, 3 + 2 * np.cos(K)),
        ("-(Cdag (0.5 I)* C + h.c.) + 5 N", 0, 1, 5 - 2 * (1 / (np.exp(1j * K) - 0.5)).real),
    ],
)
def test_a_free_fermion_has_its_band_with_the_right_momentum(text, filling, change, band):
    found = energies(infinite(text, "fermion", {"N": filling}), K, {"N": change})
    assert found == pytest.approx(band, abs=1e-8)


@pytest.mark.parametrize("mu", [1, 3])
def test_the_kitaev_band_is_right_in_both_phases(mu):
    found = energies(infinite(KITAEV, "fermion", ["parity"], mu=mu), K[1::2], {"parity": -1})
    assert found == pytest.approx(np.hypot(2 * np.cos(K) + mu, 1.4 * np.sin(K))[1::2], abs=1e-5)


def test_two_magnons_bind_over_several_sites():
    hamiltonian = infinite(f"-({SS})", "spin-1/2", {"Sz": "1/2"})
    assert energies(hamiltonian, [2.5], {"Sz": -2}) == pytest.approx(math.sin(1.25) ** 2, abs=1e-6)


@pytest.mark.parametrize(("name", "bond"), [("Sz", 64), ("S", 24)])
def test_the_haldane_gap(name, bond):
    found = energies(infinite(SS, "spin-1", {name: 0}), [math.pi], {name: 1}, bond=bond)
    assert found == pytest.approx(0.41047925, abs=5e-6)


def test_a_small_bond_does_not_limit_the_excitation():
    assert energies(infinite(AKLT, "spin-1"), [math.pi]) == pytest.approx(0.70025, abs=1e-4)


@pytest.mark.parametrize("name", ["Sz", "S"])
def test_a_spinon_is_a_wall_between_two_translations(name):
    dimers, chain = (infinite(text, "spin-1/2", {name: 0}) for text in (DIMERS, SS))
    assert energies(dimers, [math.pi / 2], {name: 0.5}) == pytest.approx(0.1170, abs=1e-4)
    assert energies(chain, [0.5], {name: 0.5}) == pytest.approx(
        math.pi / 2 * math.cos(0.5), abs=2e-3
    )


def test_a_charge_that_nothing_can_carry_is_refused():
    with pytest.raises(am.AutompsError, match="no excitation"):
        energies(infinite("-(Cdag C + h.c.)", "fermion", {"N": 0}), [0], {"N": -1})
