"""The kernels and the canonical form of a uniform MPS, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.algorithms.infinite.starts import random_tensors
from automps.blocks.gauge import times
from automps.blocks.rows import singular
from automps.environments.uniform_form import canonical
from automps.environments.uniform_spectrum import distance, eigenpairs
from automps.environments.uniform_vacua import folded
from automps.krylov.gmres import Function, geometric_sum
from automps.krylov.newton import correction
from automps.mps.uniform_mps import matrix_basis

SEEDS = st.integers(0, 10**6)
TYPES = st.sampled_from([float, complex])
QUICK = settings(max_examples=12, derandomize=True, deadline=None)
FERMIONS = am.Chain("fermion", 1, conserve="N")


def noise(rng, dtype, *shape):
    return rng.normal(size=(*shape[:-1], shape[-1] * np.dtype(dtype).itemsize // 8)).view(dtype)


@QUICK
@given(SEEDS, TYPES, st.integers(1, 150))
def test_a_geometric_sum_solves_its_linear_system(seed, dtype, size):
    rng = np.random.default_rng(seed)
    matrix, term = noise(rng, dtype, size, size), noise(rng, dtype, size)
    matrix *= 0.9 / abs(np.linalg.eigvals(matrix)).max()
    operator, weights = Function(matrix.dot, size, dtype), rng.uniform(0.5, 2, size)
    found = geometric_sum(operator, term, 0 * term, 1e-12, 1000, weights)
    assert found == pytest.approx(np.linalg.solve(np.eye(size) - matrix, term), abs=1e-9)


@QUICK
@given(SEEDS, TYPES)
def test_a_correction_squares_the_error_and_refuses_an_excited_state(seed, dtype):
    rng = np.random.default_rng(seed)
    matrix = noise(rng, dtype, 30, 30)
    matrix += matrix.conj().T
    operator, levels = Function(matrix.dot, 30, dtype), np.linalg.eigh(matrix)[1].T

    def step_from(level):
        vector = levels[level] + 1e-5 * noise(rng, dtype, 30)
        vector /= np.linalg.norm(vector)
        value = np.vdot(vector, matrix @ vector).real
        gradient = matrix @ vector - value * vector
        return vector, correction(operator, vector, value, gradient, 1e-20, 200)

    assert np.linalg.norm(levels[1:].conj() @ sum(step_from(0))) < 1e-9
    assert step_from(10)[1] is None


@QUICK
@given(SEEDS, TYPES)
def test_the_canonical_form_is_the_same_state(seed, dtype):
    tensors = random_tensors(FERMIONS, 3, (1,), 7, np.random.default_rng(seed), dtype)
    state, log_growth = canonical(FERMIONS, tensors)
    transfers = [sum(np.kron(a, a.conj()) for a in t.dense().swapaxes(0, 1)) for t in tensors]
    values = np.sort(abs(np.linalg.eigvals(np.linalg.multi_dot(transfers))))
    assert 6 * log_growth == pytest.approx(np.log(values[-1]))
    second = max(abs(eigenpairs(state, (charge,))[0][0]) for charge in range(4))
    assert second == pytest.approx(values[-2] / values[-1], abs=1e-6)
    for site, left in enumerate(state.left):
        joined = times(state.matrices[(site + 1) % 3].mirrored(), left.mirrored()).mirrored()
        assert joined.data == pytest.approx(state.center(site).data, abs=1e-9)
        rows = left.dense().reshape(-1, left.far.dimension)
        assert rows.conj().T @ rows == pytest.approx(np.eye(left.far.dimension), abs=1e-13)
    assert distance(folded(state.repeated(2).translated(1), 3, (1,)), state.translated(1)) < 1e-8


@QUICK
@given(SEEDS, TYPES)
def test_the_singular_factors_multiply_to_the_tensor(seed, dtype):
    tensor = random_tensors(FERMIONS, 2, (1,), 20, np.random.default_rng(seed), dtype)[0]
    u, values, vh = singular(tensor, matrix_basis(FERMIONS._symmetry))
    product = np.einsum("ak,k,ksb->asb", u.dense()[:, 0], values, vh.dense())
    assert product == pytest.approx(tensor.dense())
