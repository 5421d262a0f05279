"""Answers on infinite chains that look settled, and must not be taken for more than they are."""

import math

import numpy as np
import pytest
from infinite_chains import SS, infinite

import automps as am
from automps.algorithms.infinite import walls


def test_an_order_of_no_period_is_not_taken_for_the_short_one_that_it_locks_into(tmp_path):
    """Finite chains have a wave of 4.2 sites, and an energy lower by 0.005 a site."""
    text = "0.85 Z Z Y + 0.69 Y X X + 0.78 X Z X + 0.95 X I X + 0.49 Y"
    result = am.dmrg(infinite(text), bond=10)
    assert not result.converged and result.energy_error == math.inf
    assert result.wall_energy < -0.1 and "local minimum" in result.verdict
    am.save(tmp_path / "run.h5", result)
    assert am.load(tmp_path / "run.h5").verdict == result.verdict


@pytest.mark.parametrize("text", ["Z Z - 0.5 X", "-Z Z - 0.5 X"])
def test_a_wall_of_the_ising_chain_costs_its_gap(text):
    hamiltonian = infinite(text)
    result = am.dmrg(hamiltonian, bond=8)
    assert result.converged and result.wall_energy is None
    state = result.state._core.astype(complex)
    found = list(walls._wall_energies(state, hamiltonian._as_solved, result.broken))
    assert found == pytest.approx([1] * len(result.broken), abs=1e-2)


def test_a_chiral_wall_of_negative_energy_unsettles_a_uniform_order():
    """With no field, a wall of the clock chain costs 2 cos θ − 2 cos(θ − 2π/3)."""
    chain = am.Chain("qudit-3", "infinite")
    hamiltonian = am.local("-(exp(1.2j) Z Z^2 + h.c.)").mpo(chain)
    start = am.InfiniteMPS.product(chain, "0")._core.astype(complex)
    found = walls._wall_energies(start, hamiltonian._as_solved, ["the product of all X"])
    wall = 2 * math.cos(1.2) - 2 * math.cos(1.2 - 2 * math.pi / 3)
    assert sorted(found) == pytest.approx([2 * wall, wall])  # a step back is two steps on


@pytest.mark.parametrize("bond", [8, 12])
def test_the_heisenberg_chain_breaks_nothing_after_a_short_climb(bond):
    result = am.dmrg(infinite(SS, "spin-1/2"), bond=bond)
    assert result.converged and not result.broken and "translation" in result.broken_by_bond


def test_fermions_without_their_parity_have_no_dispersion():
    """A fermion without its string would have its band shifted by π."""
    hamiltonian = infinite("-(Cdag C + h.c.) - 3 N", "fermion")
    with pytest.raises(am.AutompsError, match="parity"):
        am.dmrg(hamiltonian, bond=2).state.dispersion(hamiltonian, [0])


@pytest.mark.parametrize("mu", [0.8, 3])
def test_the_correlation_length_of_fermions_does_not_depend_on_conserving_their_parity(mu):
    text = "-(Cdag C + h.c.) + 0.7 (C C + h.c.) - mu N"
    roots = abs(np.roots([1.7, mu, 0.3]))  # of the band, in the complex plane
    exact = 1 / abs(np.log(roots)).min()
    result = am.dmrg(infinite(text, "fermion", mu=mu), bond=16)
    assert 0.8 * exact < result.correlation_length < 1.01 * exact
    assert result.scaling.correlation_length == pytest.approx(exact, rel=0.15)


def test_a_fermion_keeps_its_string_if_only_two_charges_together_show_its_parity():
    electron = am.Chain("electron", 2).sites[0]
    site = am.Site(
        "two species",
        4,
        {name: electron.operators[name] for name in ("Cup", "Cdagup", "Cdn", "Cdagdn", "N")},
        charges={"up": am.Charge([0, 1, 0, 1]), "down": am.Charge([0, 0, 1, 1])},
        parity=[0, 1, 1, 0],
    )
    text = "-(Cdagup Cup + h.c.) - 3 Cdagup@Cup + Cdagdn@Cdn"
    hamiltonian = infinite(text, site, {"up": 1, "down": 0})
    momenta = np.array([0, 0.7])
    found = am.dmrg(hamiltonian, bond=4).state.dispersion(hamiltonian, momenta, sector={"up": -1})
    assert found == pytest.approx(3 + 2 * np.cos(momenta))


def test_an_alternating_coupling_must_converge_without_its_signs():
    chain = am.Chain("qubit", "infinite")
    with pytest.raises(am.AutompsError, match="follows the coupling's signs"):
        am.pairs("Z Z", "(-1)^r / r").mpo(chain)
    value = am.InfiniteMPS.product(chain, "0").expect(am.pairs("Z Z", "(-1)^r / r^2"))
    assert value == pytest.approx(-(math.pi**2) / 12, abs=1e-7)
