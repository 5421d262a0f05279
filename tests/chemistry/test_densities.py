"""Density matrices and determinants of random states, against PySCF's on their CI vectors."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci
from pyscf.mrpt import nevpt2

import automps as am

OURS, THEIRS = am.CASCISolver(), fci.direct_spin1.FCI()


def vector_of(state, up, down):
    """From the dense vector, by sorting each determinant's creators into the sites' order."""
    count, dense = len(state.chain), state.normalize().dense()
    site = np.argsort(state.chain.orbitals)
    strings = [fci.cistring.gen_occslst(range(count), each) for each in (up, down)]
    vector = np.zeros(tuple(map(len, strings)), dense.dtype)
    for i, j in np.ndindex(vector.shape):
        modes = [*2 * site[strings[0][i]], *2 * site[strings[1][j]] + 1]
        index = sum((1 + mode % 2) * 4 ** (count - 1 - mode // 2) for mode in modes)
        vector[i, j] = dense[index] * (-1) ** sum(a > b for a, b in combinations(modes, 2))
    return vector


def chain_of(count, up, down, order, spin=None, irrep=None):
    labels = None if irrep is None else [1 + k % 2 for k in range(count)]
    return am.molecule(
        one_body=np.eye(count),
        two_body=np.zeros((count,) * 4),
        electrons=up + down,
        sz=(up - down) / 2,
        total_spin=spin,
        reorder=order,
        labels=labels,
        point_group=irrep is not None,
        irrep=irrep,
        spin_orbitals=False,
    ).chain


def flat(values):
    is_nested = isinstance(values, tuple | list)
    return np.concatenate(list(map(flat, values))) if is_nested else np.ravel(values)


def assert_alike(method, states, electrons, **options):
    count, vectors = len(states[0].chain), [vector_of(state, *electrons) for state in states]
    found = getattr(OURS, method)(*states, count, electrons, **options)
    expected = getattr(THEIRS, method)(*vectors, count, electrons, **options)
    assert np.allclose(flat(found), flat(expected), atol=1e-11), method


@st.composite
def random_states(draw):
    count = draw(st.integers(1, 5))
    up, down = draw(st.integers(1, count)), draw(st.integers(0, count))
    highest = min(up + down, 2 * count - up - down)
    spin = draw(st.sampled_from([None, *np.arange(abs(up - down), highest + 1, 2) / 2]))
    chain = chain_of(count, up, down, draw(st.permutations(range(count))), spin)
    return [am.MPS.random(chain, 7, seed=seed) for seed in (0, 1)], (up, down)


@settings(max_examples=15)
@given(random_states())
def test_one_to_three_particles_and_transitions(drawn):
    states, electrons = drawn
    for method in "make_rdm1", "make_rdm1s", "make_rdm12", "make_rdm12s", "make_rdm123":
        assert_alike(method, states[:1], electrons)
    for method in "trans_rdm1", "trans_rdm1s", "trans_rdm12", "trans_rdm12s":
        assert_alike(method, states, electrons)
    assert_alike("make_rdm123", states[:1], electrons, reorder=False)
    assert_alike("spin_square", states[:1], electrons)


@pytest.mark.parametrize("spins", [(None, None), (0, 0), (1, 1), (0, 1)])
def test_transitions_between_irreps_and_spins(spins):
    chains = (chain_of(5, 2, 2, [3, 0, 4, 1, 2], *pair) for pair in zip(spins, (1, 2), strict=True))
    states = [am.MPS.random(chain, 12) for chain in chains]
    assert abs(OURS.trans_rdm1s(*states, 5, 4)[0]).max() > 1e-2
    for method in "trans_rdm12", "trans_rdm12s":
        assert_alike(method, states, (2, 2))


def test_states_in_different_orders_meet_as_vectors():
    states = [am.MPS.random(chain_of(4, 2, 1, order), 8) for order in ([0, 1, 2, 3], [2, 0, 3, 1])]
    assert_alike("trans_rdm12", states, (2, 1))


@pytest.mark.parametrize("spin", [None, 0.5])
def test_four_particles_and_three_by_spin(spin):
    state = am.MPS.random(chain_of(5, 3, 2, [4, 1, 0, 3, 2], spin), 10)
    assert_alike("make_rdm1234", [state], (3, 2))
    assert_alike("make_rdm123s", [state], (3, 2))


@pytest.mark.parametrize(("electrons", "spin"), [((3, 2), None), ((3, 3), 1), ((1, 1), 0)])
def test_nevpt2s_intermediates_of_a_truncated_state_in_other_orbitals(electrons, spin):
    rng = np.random.default_rng(0)
    one, factors = rng.normal(size=(5, 5)), rng.normal(size=(4, 5, 5))
    one, factors = one + one.T, factors + factors.transpose(0, 2, 1)
    two, turn = np.einsum("xij,xkl", factors, factors), np.linalg.qr(rng.normal(size=(5, 5)))[0]
    solver = am.CASCISolver(bond=6, total_spin=spin, reorder=True)
    state = solver.kernel(one, two, 5, electrons)[1]
    turned = solver.states_transform_ci_for_orbital_rotation(state, 5, electrons, turn)
    vector = fci.addons.transform_ci(vector_of(state, *electrons), electrons, turn)
    assert np.allclose(vector_of(turned, *electrons), vector)
    assert np.allclose(np.asarray(turned), vector)
    matrices = fci.rdm.make_dm123("FCI3pdm_kern_sf", vector, vector, 5, electrons)
    one, two = turn.T @ one @ turn, np.einsum("pqrs,pi,qj,rk,sl->ikjl", two, *[turn] * 4)
    for tag, make in ("A16", nevpt2.make_a16), ("A22", nevpt2.make_a22):
        expected = make(one, two, dict(zip("123", matrices, strict=True)), vector, 5, electrons)
        assert np.allclose(solver.nevpt_intermediate(tag, 5, electrons, turned), expected)


@settings(max_examples=15)
@given(random_states(), st.sampled_from([0.05, 0.3, 2]))
def test_large_amplitudes(drawn, least):
    (state, _), electrons = drawn
    count, vector = len(state.chain), vector_of(state, *electrons)
    found = OURS.large_ci(state, count, electrons, least)
    expected = THEIRS.large_ci(vector, count, electrons, least)
    assert np.allclose([abs(row[0]) for row in found], [abs(row[0]) for row in expected])
    for value, *strings in found:
        pairs = zip(electrons, strings, strict=True)
        address = tuple(fci.cistring.str2addr(count, n, int(text, 2)) for n, text in pairs)
        assert value == pytest.approx(vector[address])
