"""The operators on 0, 1 and 2 sites, their sums, and what an MPO knows of itself."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_networks import CHAINS, matrix_of, some_operator, some_state, vector_of

import automps as am
from automps.blocks.tensor import Tensor
from automps.environments.cache import Environments, between
from automps.environments.local import bond_basis, on_bond, on_two_sites
from automps.krylov.davidson import lowest
from automps.krylov.operator import Sum
from automps.mps import mpo
from automps.mps.tensors import Tensors

chains, seeds = st.sampled_from(CHAINS[:-1]), st.integers(0, 10**6)


def mean(operator):
    return np.vdot(operator.ket.data, operator(operator.ket.data))


@given(chains, seeds, st.sampled_from([float, complex]))
def test_each_local_operator_gives_the_dense_expectation_value(chain, seed, dtype):
    rng, site = np.random.default_rng(seed), seed % (len(chain) - 1)
    operator, state = some_operator(chain, rng, dtype), some_state(chain, rng, dtype)
    cache, matrix, vector = between(state, operator, state), matrix_of(operator), vector_of(state)
    assert mean(on_two_sites(cache, site)) == pytest.approx(vector.conj() @ matrix @ vector)

    left = state.sites[site]
    zero = Tensor(left.far, bond_basis(left), left.far)
    inserted = zero.with_data(rng.normal(size=zero.data.size))
    changed = Tensor.from_dense(
        left.near, left.basis, left.far, left.dense() @ inserted.dense()[:, 0]
    )
    vector = vector_of(
        replace(state, sites=(*state.sites[:site], changed, *state.sites[site + 1 :]))
    )
    assert mean(on_bond(cache, site + 1, inserted)) == pytest.approx(
        vector.conj() @ matrix @ vector
    )


def test_the_lowest_level_of_a_sum():
    chain = am.Chain("qubit", 2)
    state = am.MPS.random(chain, 2)._core
    parts = [am.local(pattern).mpo(chain)._core for pattern in ("X X", "Z")]
    first, second = (on_two_sites(between(state, part, state), 0) for part in parts)
    found = lowest(Sum([(-2, first), (0.5, second)]), first.ket.data, 20, 0, 0)
    assert found.value == pytest.approx(-np.hypot(2, 1))


def test_a_window_between_given_boundaries():
    rng, chain = np.random.default_rng(0), CHAINS[1]
    operator, state = some_operator(chain, rng), some_state(chain, rng)
    whole, vector = between(state, operator, state), vector_of(state)
    window = mpo.MPO(am.Chain("spin-1/2", 3, conserve="Sz"), operator.sites[2:5])
    started, finished = (part[2:6] for part in operator.identities)
    window.knowing(identities=mpo.Identities(started, finished))
    tensors = Tensors(state.sites[2:5])
    cache = Environments(
        window, tensors, tensors, float, boundaries=(whole.left(2), whole.right(4))
    )
    assert mean(cache.effective(1, 1)) == pytest.approx(vector @ matrix_of(operator) @ vector)


@given(seeds, st.sampled_from([0, 1e-3]))
def test_the_identity_channels_that_the_reduction_names_are_the_identity(seed, tolerance):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(1, 6))
    words = rng.choice(["I", "I", "N", "Cdag", "C"], (rng.integers(1, 6), length))
    even = [word for word in words if sum(letter[0] == "C" for letter in word) % 2 == 0]
    terms = [f"{rng.normal()} " + " ".join(f"{a}{k}" for k, a in enumerate(w)) for w in even]
    core = am.terms([*terms, "0 N0"]).mpo(am.Chain("fermion", length), tolerance=tolerance)._core
    assert core.identities == replace(core).identities


def test_an_operator_is_tested_for_hermiticity_once(monkeypatch):
    calls = []
    monkeypatch.setattr(mpo, "require_hermitian", lambda *arguments: calls.append(arguments))
    H = am.MPO.from_dense(am.Chain("qubit", 2), np.diag([1.0, 2, 3, 5]))
    am.dmrg(H)
    for operator in H, 2 * H, H.adjoint():
        am.dmrg(operator)
    assert len(calls) == 1
    am.dmrg(H + H)
    assert len(calls) == 2
