import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.algorithms.dmrg import exact

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def overlaps(states):
    return np.array([[bra.overlap(ket) for ket in states] for bra in states])


@pytest.mark.parametrize("by_sweeps", [False, True])
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from([1, 1e-9, -1e9]))
def test_levels_of_random_hamiltonians(by_sweeps, seed, length, scale):
    rng, count = np.random.default_rng(seed), min(4, 2**length)
    matrix, terms = 0, []
    for _ in range(4 * length):
        word, weight = (
            rng.choice(list(PAULI), length, p=[0.55, 0.15, 0.15, 0.15]),
            scale * rng.normal(),
        )
        product = np.ones((1, 1))
        for letter in word:
            product = np.kron(product, PAULI[letter])
        matrix = matrix + weight * product
        terms.append(
            f"{weight!r} " + " ".join(f"{letter}{site}" for site, letter in enumerate(word))
        )
    with pytest.MonkeyPatch.context() as patch:
        if by_sweeps:
            patch.setattr(exact, "MAX_STATES", 0)
        result = am.dmrg(am.terms(terms).mpo(am.Chain("qubit", length)), states=count, seed=seed)
    assert result.energies == pytest.approx(
        np.linalg.eigvalsh(matrix)[:count], abs=1e-8 * abs(scale)
    )
    np.testing.assert_allclose(overlaps(result.states), np.eye(count), atol=1e-9)


def test_every_state_of_a_sector():
    H = am.local("Cdag C + h.c.").mpo(am.Chain("fermion", 30, conserve={"N": 1}))
    result = am.dmrg(
        am.local("Cdag C + h.c.").mpo(am.Chain("fermion", 7, conserve={"N": 1})), states=7
    )
    assert result.energies == pytest.approx(
        np.sort(2 * np.cos(np.pi * np.arange(1, 8) / 8)), abs=1e-12
    )
    with pytest.raises(am.AutompsError, match="holds only 30"):
        am.dmrg(H, states=31)


def test_a_triplet_on_a_chain_without_charges():
    spin = am.local("Sx Sx + Sy Sy + Sz Sz")
    result = am.dmrg(spin.mpo(am.Chain("spin-1/2", 18)), bond=64, states=4)
    singlet, triplet = (
        am.dmrg(spin.mpo(am.Chain("spin-1/2", 18, conserve={"Sz": sz})), bond=128).energy
        for sz in (0, 1)
    )
    assert result.energies == pytest.approx([singlet, *[triplet] * 3], rel=1e-9)
    np.testing.assert_allclose(overlaps(result.states), np.eye(4), atol=1e-9)


def test_gaps_larger_than_any_fixed_penalty():
    H = am.local("-50 Z - 10 Z Z + 1000 I").mpo(am.Chain("spin-1/2", 30))
    ground = 30 * 950 - 290
    assert am.dmrg(H, states=4).energies == pytest.approx(
        ground + np.array([0, 120, 120, 140]), abs=1e-8
    )


def test_states_stay_orthonormal_when_the_cap_binds():
    H = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 30, conserve={"Sz": 0}))
    result = am.dmrg(H, bond=12, states=3)
    np.testing.assert_allclose(overlaps(result.states), np.eye(3), atol=1e-9)
    assert result.energies == pytest.approx([state.expect(H) for state in result.states], abs=1e-12)
    assert list(result.energies) == sorted(result.energies)
    assert result.max_bond == 12


def ising_levels(couplings, fields, count):
    """Of Σ J Z Z + Σ h X, from the singular values that are its free modes."""
    modes = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False)[::-1]
    filled = np.array([(number >> np.arange(count)) & 1 for number in range(2**count)])
    return np.sort(2 * filled @ modes[:count])[:count] - modes.sum()


def test_the_tiny_gap_between_two_cat_states():
    H = am.local("-Z Z - 0.3 X").mpo(am.Chain("qubit", 16))
    result, exact = am.dmrg(H, bond=32, states=2), ising_levels([1] * 15, [0.3] * 16, 2)
    assert np.diff(result.energies) == pytest.approx(np.diff(exact), rel=1e-2)
    np.testing.assert_allclose(overlaps(result.states), np.eye(2), atol=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_partners_on_both_vacua_of_a_random_magnet(seed):
    rng = np.random.default_rng(seed)
    couplings, fields = rng.uniform(0.5, 1, 23) * rng.choice([-1, 1], 23), rng.uniform(0, 0.9, 24)
    H = am.local("J[i] Z Z + h[i] X", J=couplings, h=fields).mpo(am.Chain("qubit", 24))
    result = am.dmrg(H, bond=48, states=4)
    assert result.energies == pytest.approx(ising_levels(couplings, fields, 4), rel=1e-9)


def test_making_states_orthogonal_does_not_raise_their_energies():
    # The domain wall of the third state hardly sees the two vacua at the middle site.
    result = am.dmrg(am.local("-X X - 0.3 Z").mpo(am.Chain("qubit", 30)), states=3)
    assert result.energies == pytest.approx(ising_levels([1] * 29, [0.3] * 30, 3), rel=1e-11)
    np.testing.assert_allclose(overlaps(result.states), np.eye(3), atol=1e-9)
