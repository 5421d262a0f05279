"""The compiled steps at sizes where they are cut into panels and shared between threads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from opt_einsum import contract
from random_networks import some_operator, some_state

from automps.blocks.contract import extend
from automps.blocks.dense import limit_vector_bits
from automps.blocks.expansion import expanded, probes
from automps.blocks.factor import split
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.blocks.threads import on_threads
from automps.environments.cache import Environments
from automps.environments.effective import Effective
from automps.krylov.davidson import lowest
from automps.krylov.operator import Penalized
from automps.mps.mpo import MPO
from automps.mps.tensors import Tensors
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Symmetry

seeds, dtypes = st.integers(0, 10**6), st.sampled_from([float, complex])
BASIS = Basis([[0], [1], [1]], Symmetry([0]))


def random_tensor(rng, near, far, dtype):
    zero = Tensor(near, BASIS, far)
    return zero.with_data(rng.normal(size=zero.data.size * (1 + (dtype is complex))).view(dtype))


def random_bond(rng, largest):
    return Bond([[0], [1], [2]], rng.integers(1, largest, 3))


def dense_site(site):
    array = np.zeros((len(site.source_charges), len(site.target_charges), 2, 2), site.value.dtype)
    array[site.source, site.target, site.bra, site.ket] = site.value
    return array


@pytest.mark.parametrize("bits", [0, 256, 512])
@pytest.mark.parametrize("number", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(("conserve", "bond"), [(None, 101), ({"Sz": 0}, 150), (None, 13)])
def test_the_effective_operator_equals_einsum(bits, number, conserve, bond):
    rng, dtype = np.random.default_rng(bits), complex if np.dtype(number).kind == "c" else float
    chain, middle = Chain("spin-1/2", 17, conserve=conserve and {"Sz": 0.5}), 8
    operator, state = some_operator(chain, rng, dtype), some_state(chain, rng, dtype, bond)
    left = right = np.ones((1, 1, 1))
    for site in range(middle):
        a, w = state.sites[site].dense(), dense_site(operator.sites[site])
        left = contract("xay,xsu,abst,ytv->ubv", left, a.conj(), w, a)
        a, w = state.sites[-1 - site].dense(), dense_site(operator.sites[-1 - site])
        right = contract("ubv,xsu,abst,ytv->xay", right, a.conj(), w, a)
    w, a = dense_site(operator.sites[middle]), state.sites[middle].dense()
    wanted = contract("xay,abst,ytv,ubv->xsu", left, w, a, right)

    tensors = Tensors(state.sites)
    cache = Environments(operator, tensors, tensors, number)
    limit_vector_bits(bits)
    try:
        found = on_threads(3, lambda: cache.effective(middle, 1).applied().dense())
    finally:
        limit_vector_bits(512)
    assert np.linalg.norm(found - wanted) < 300 * np.finfo(number).eps * np.linalg.norm(wanted)


@given(seeds, dtypes, st.integers(1, 40))
def test_split_is_the_best_approximation_of_its_rank(seed, dtype, keep):
    rng = np.random.default_rng(seed)
    tensor = random_tensor(rng, random_bond(rng, 25), random_bond(rng, 9), dtype)
    matrix = tensor.dense().reshape(tensor.near.dimension, -1)
    weights = np.linalg.svd(matrix, compute_uv=False) ** 2
    parts = on_threads(2, lambda: split(tensor, keep))
    rows = parts.isometry.dense().reshape(parts.isometry.near.dimension, -1)
    np.testing.assert_allclose(rows @ rows.conj().T, np.eye(len(rows)), atol=1e-13)
    assert np.linalg.norm(matrix @ rows.conj().T) ** 2 == pytest.approx(weights[:keep].sum())
    assert parts.discarded == pytest.approx(weights[keep:].sum() / weights.sum(), abs=1e-14)


@given(seeds, dtypes, st.sampled_from([0, 1e-30, 1]))
def test_expansion_keeps_the_state_whatever_the_sketch(seed, dtype, sketch_size):
    rng = np.random.default_rng(seed)
    ahead = split(random_tensor(rng, random_bond(rng, 9), random_bond(rng, 9), dtype), 99).isometry
    center = random_tensor(rng, random_bond(rng, 9), ahead.near, dtype)
    sketch = random_tensor(rng, probes(center, ahead, 20, seed).far, ahead.far, dtype)
    sketch = sketch.with_data(np.full_like(sketch.data, sketch_size))
    padded, wide = expanded(center, ahead, sketch, seed)
    assert wide.near.dimension == ahead.near.dimension + sketch.near.dimension
    rows = wide.dense().reshape(wide.near.dimension, -1)
    np.testing.assert_allclose(rows @ rows.conj().T, np.eye(len(rows)), atol=1e-13)
    before, after = (
        np.tensordot(center.dense(), ahead.dense(), 1),
        np.tensordot(padded.dense(), wide.dense(), 1),
    )
    np.testing.assert_allclose(after, before, atol=1e-13)


@settings(max_examples=20)
@given(seeds, st.sampled_from([30, 300]), st.booleans())
def test_davidson_finds_the_lowest_eigenvalue(seed, products, penalized):
    rng, chain = np.random.default_rng(seed), Chain("qudit-12", 1)
    operator = some_operator(chain, rng, complex)
    (site,) = operator.sites
    matrix = np.zeros((12, 12), complex)
    matrix[site.bra, site.ket] = site.value
    matrix = matrix + matrix.conj().T + np.diag(10.0 * np.arange(12))
    bra, ket = np.nonzero(matrix)
    hermitian = type(site)(
        0 * bra, 0 * bra, bra, ket, matrix[bra, ket], site.source_charges, site.target_charges
    )
    tensors = Tensors(some_state(chain, rng, complex).sites)
    effective = Environments(MPO(chain, (hermitian,)), tensors, tensors, complex).effective(0, 1)
    values, vectors = np.linalg.eigh(matrix)
    operator = Penalized(effective, 7 * vectors[:, :1].T) if penalized else effective
    found = lowest(operator, effective.ket.data, products, 0, 0)
    assert found.value == pytest.approx(values[int(penalized)], abs=1e-6)


def test_tensors_that_do_not_fit_are_refused():
    rng, chain = np.random.default_rng(0), Chain("spin-1/2", 6)
    operator = some_operator(chain, rng)
    tensors = Tensors(some_state(chain, rng).sites)
    cache = Environments(operator, tensors, tensors, float)
    with pytest.raises(ValueError, match="do not belong"):
        extend(cache.left(1), operator.edges(1, 1), tensors[2], tensors[2])
    with pytest.raises(ValueError, match="do not belong"):
        Effective(cache.left(2), operator.edges(2, 1), tensors[2], cache.right(4))


def test_an_error_inside_the_crew_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        on_threads(2, lambda: 1 / 0)
