from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_networks import CHAINS, matrix_of, some_operator, some_state, vector_of

import automps as am
from automps.environments.cache import Environments, between, expectation
from automps.mps.adjoints import adjoints_at_cuts
from automps.mps.canonical import canonical
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors
from automps.spaces.lattice import Chain

chains, seeds = st.sampled_from(CHAINS), st.integers(0, 10**6)
dtypes = st.sampled_from([float, complex])


def value(bra, operator, ket):
    number, log_scale = expectation(bra, operator, ket)
    return number * np.exp(log_scale)


@given(chains, seeds, dtypes, dtypes, st.booleans())
def test_matrix_elements_equal_the_dense_ones(chain, seed, state_type, operator_type, same):
    rng = np.random.default_rng(seed)
    operator, ket = some_operator(chain, rng, operator_type), some_state(chain, rng, state_type)
    ket = canonical(ket, seed % len(chain))
    bra = ket if same else some_state(chain, rng, bond=5)
    wanted = vector_of(bra).conj() @ matrix_of(operator) @ vector_of(ket)
    assert value(bra, operator, ket) == pytest.approx(wanted)
    assert value(bra, None, ket) == pytest.approx(vector_of(bra).conj() @ vector_of(ket))


@given(chains, seeds, dtypes, st.sampled_from([RIGHTWARD, LEFTWARD]))
def test_the_cache_follows_any_sequence_of_replacements(chain, seed, dtype, direction):
    rng = np.random.default_rng(seed)
    operator, state = some_operator(chain, rng, dtype), some_state(chain, rng, dtype)
    matrix, cache = matrix_of(operator), between(state, operator, state)
    for changed, site in rng.integers(len(chain), size=(5, 2)):
        old = cache.ket[changed]
        cache.ket[changed] = old.with_data(old.data + rng.normal(size=old.data.size))
        vector = vector_of(MPS(chain, cache.ket.as_stored()))
        applied = cache.effective(site, direction).applied()
        found = np.vdot(cache.ket.facing(site, direction).data, applied.data)
        assert found == pytest.approx(vector.conj() @ matrix @ vector)


def test_nothing_cached_can_be_written_to():
    state = some_state(CHAINS[1], np.random.default_rng(0))
    cache = between(state, some_operator(CHAINS[1], np.random.default_rng(0)), state)
    for array in state.sites[2].data, state.sites[2].matrix(0), cache.left(3).data:
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0


def test_states_of_different_sectors_do_not_overlap():
    rng = np.random.default_rng(0)
    bra, ket = (some_state(Chain("spin-1/2", 6, conserve={"Sz": sz}), rng) for sz in (0, 1))
    assert value(bra, None, ket) == 0


def test_a_long_product_does_not_overflow():
    state = some_state(Chain("spin-1/2", 800), np.random.default_rng(0), bond=2)
    tripled = replace(state, sites=tuple(site.with_data(3 * site.data) for site in state.sites))
    number, log_scale = expectation(tripled, None, tripled)
    assert np.log(number) + log_scale == pytest.approx(1600 * np.log(3))
    assert canonical(tripled, 400).log_scale == pytest.approx(800 * np.log(3))


@given(chains, seeds, dtypes)
def test_canonical_form_keeps_the_state(chain, seed, dtype):
    rng = np.random.default_rng(seed)
    state, center = some_state(chain, rng, dtype), seed % len(chain)
    sites = tuple(
        site.with_data(site.data + rng.normal(size=site.data.size)) for site in state.sites
    )
    state = MPS(chain, sites, 0.3)
    result = canonical(state, center)
    np.testing.assert_allclose(vector_of(result), vector_of(state), atol=1e-10)
    assert np.exp(result.log_scale) == pytest.approx(np.linalg.norm(vector_of(state)))
    for index, site in enumerate(result.sites):
        array = site.dense()
        if index != center:
            rows = (array if index > center else array.T).reshape(
                -1, array[0].size if index > center else array[..., 0].size
            )
            np.testing.assert_allclose(rows @ rows.conj().T, np.eye(len(rows)), atol=1e-12)


@pytest.mark.parametrize(
    ("sites", "conserve", "pattern"),
    [
        ("electron", {"N": 5, "Sz": 0.5}, "((0.3 + 1j) Cdagup I? Cup + 3 Cdagdn Cdn + h.c.) + N N"),
        ("spin-1", None, "(cos(i) Sp (0.5j I)* Sm + h.c.) + Sz Sz"),
        ("qudit-3", {"charge": 1}, "(X X^2 + Z + h.c.)"),
    ],
)
@pytest.mark.parametrize("direction", [RIGHTWARD, LEFTWARD])
def test_channels_taken_as_adjoints_equal_the_computed_ones(sites, conserve, pattern, direction):
    chain = am.Chain(sites, 5, conserve=conserve)
    operator = am.local(pattern).mpo(chain)._core
    assert any(
        0 <= other < own
        for own, other in enumerate(adjoints_at_cuts(chain, operator.sites, direction)[2].partner)
    )
    state = Tensors(some_state(chain, np.random.default_rng(1), complex, bond=30).sites)
    plain, paired = (
        Environments(form, state, state, complex) for form in (operator, operator.for_many_sweeps())
    )
    for site in range(5):
        np.testing.assert_allclose(
            paired.behind(site, direction).data, plain.behind(site, direction).data, atol=1e-13
        )
