import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import orth

from automps.krylov.generalized import lowest_factor


def problem(seed, rank, units=(1, 1, 1)):
    """A factor [2, 3, state] that reaches a space of `rank` × 2 states through a random map."""
    random = np.random.default_rng(seed)
    reach = (random.standard_normal((rank, 6, 2)) @ [1, 1j]) * np.tile(units, 2)
    full = random.standard_normal((2 * rank, 2 * rank, 2)) @ [1, 1j]
    full, embedding = full + full.conj().T, np.kron(reach, np.eye(2))
    span = orth(embedding / np.linalg.norm(embedding, axis=0))
    lowest = np.linalg.eigvalsh(span.conj().T @ full @ span)[0]
    hamiltonian, norm = embedding.conj().T @ full @ embedding, reach.conj().T @ reach
    return hamiltonian, norm, random.standard_normal((2, 3, 2)), lowest


@given(st.integers(0, 1000), st.integers(1, 9))
def test_null_directions_are_dropped(seed, rank):
    hamiltonian, norm, start, lowest = problem(seed, rank)
    value, factor = lowest_factor(hamiltonian, norm, start)
    assert value == pytest.approx(lowest, abs=1e-9)
    assert np.allclose(hamiltonian @ factor.ravel(), value * (norm @ factor.reshape(6, 2)).ravel())


def test_a_bond_in_small_units_is_not_taken_for_null():
    hamiltonian, norm, start, lowest = problem(0, 9, units=(1, 1e-2, 1e-3))
    assert lowest_factor(hamiltonian, norm, start, cutoff=1e-5)[0] == pytest.approx(lowest)


def test_noise_in_the_norm_brings_no_false_minimum():
    hamiltonian, norm, start, lowest = problem(1, 3)
    random = np.random.default_rng(0)
    noisy = (matrix + 1e-7 * random.standard_normal(matrix.shape) for matrix in (hamiltonian, norm))
    assert lowest_factor(*noisy, start, cutoff=1e-5)[0] == pytest.approx(lowest, abs=1e-4)


def test_damping_shortens_the_step_but_still_goes_down():
    hamiltonian, norm, start, lowest = problem(2, 9)
    still, damped = (lowest_factor(hamiltonian, norm, start, damping=d)[0] for d in (1e3, 1.0))
    assert lowest < damped < still
