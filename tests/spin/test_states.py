"""A Multiplet as a state: conversion, algebra and compression, against dense vectors."""

import pickle

import numpy as np
import pytest
from dense_multiplets import (
    everywhere,
    multiplets,
    scalar,
    spin_chains,
    spin_projectors,
    without_members,
)
from dense_states import matrices, seeds, vectors
from hypothesis import given, settings
from numpy.testing import assert_allclose

import automps as am

quick = settings(max_examples=25)
CHAIN = am.Chain("spin-1/2", 6, conserve="S")


def random(S, seed=0, **sector):
    return am.MPS.random(CHAIN, 4, sector={"S": S, **sector}, seed=seed)


def assert_is(state, vector, kind=am.Multiplet):
    assert type(state) is kind
    assert_allclose(state.dense(), vector, atol=1e-10)


@quick
@given(spin_chains, seeds)
def test_the_part_of_each_spin(chain, rng):
    (vector,) = vectors(chain, rng, 1)
    state = am.MPS.from_dense(chain, vector)
    for S, projector in spin_projectors(chain).items():
        if np.linalg.norm(projector @ vector) > 1e-9:
            assert_is(part := state.multiplet(S), projector @ vector)
            assert part.sector["S"] == S
            assert part.sector.get("Sz", S) == state.sector["Sz"]


@quick
@given(spin_chains, seeds)
def test_lowering_leads_through_the_members(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    assert_is(state.member(), vector, am.MPS)
    S, lowering = state.sector["S"], sum(everywhere(chain, "Sm"))
    for m in np.arange(S, -S, -1):
        lowered = lowering @ state.member(m).dense() / np.sqrt(S * (S + 1) - m * (m - 1))
        assert_is(state.member(m - 1), lowered, am.MPS)


@quick
@given(spin_chains, seeds)
def test_algebra_stays_reduced(chain, rng):
    (u, a), (v, b) = multiplets(chain, rng, 2)
    H = am.MPO.from_dense(chain, matrix := scalar(chain, rng))
    with without_members():
        assert a.norm() == pytest.approx(np.linalg.norm(u))
        assert a.overlap(b) == pytest.approx(np.vdot(u, v))
        assert a.closure == "open" and a._repr_mimebundle_()["text/plain"] == repr(a)
        made = [2j * a - b / 3, sum([a, b]), 0 * b + a, a.normalize(), H @ a, a.compress()[0]]
        made.append(pickle.loads(pickle.dumps(a)))
    expected = [2j * u - v / 3, u + v, u, u / np.linalg.norm(u), matrix @ u, u, u]
    for state, vector in zip(made, expected, strict=True):
        assert_is(state, vector)


@quick
@given(spin_chains, seeds)
def test_with_ordinary_states_and_operators(chain, rng):
    (u, a), (v, b) = multiplets(chain, rng, 2)
    plain, (matrix,) = b.member(), matrices(chain, rng, 1)
    assert_is(a - plain, u - v, am.MPS)
    assert_is(plain - a, v - u, am.MPS)
    assert a.overlap(plain) == pytest.approx(np.vdot(u, v))
    assert plain.overlap(a) == pytest.approx(np.vdot(v, u))
    assert_allclose((am.MPO.from_dense(chain, matrix) @ a).dense(), matrix @ u, atol=1e-10)


@quick
@given(spin_chains, seeds)
def test_compression_counts_multiplets_and_tells_its_error(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    with without_members():
        small, error = state.compress(bond=2)
    assert max(small.bonds, default=1) <= 2 and small.sector == state.sector
    distance = np.linalg.norm(small.dense() - vector) / np.linalg.norm(vector)
    assert error == pytest.approx(distance, abs=1e-10)


def test_the_tensors_are_canonical_about_the_center():
    state = 3 * random(1)
    centered = pickle.loads(pickle.dumps(state.canonical(2)))
    assert_is(centered, state.dense())
    for tensors in centered.tensors(), centered.member().tensors():
        for rows in [t.reshape(-1, t.shape[2]).T for t in tensors[:2]] + tensors[3:]:
            rows = rows.reshape(len(rows), -1)
            assert_allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-12)
        assert np.linalg.norm(tensors[2]) == pytest.approx(3)


def test_a_random_state_has_the_spin_and_the_member():
    state = random(2, Sz=-1)
    assert state.sector == {"S": 2, "Sz": -1} and random(2).sector == {"S": 2}
    assert repr(state) == f"<Multiplet of 6 sites, S = 2, Sz = -1, bond {max(state.bonds)}>"
    assert state.member().sector == {"Sz": -1}
    assert np.linalg.norm(spin_projectors(CHAIN)[2] @ state.dense()) == pytest.approx(1)


def test_other_spins_and_members_are_orthogonal():
    singlet, middle, top = random(0), random(1, Sz=0), random(1)
    with without_members():
        assert singlet.overlap(middle) == middle.overlap(top) == 0
        assert middle.multiplet() is middle and middle.multiplet(2).norm() == 0
    assert_is(singlet + middle, singlet.dense() + middle.dense(), am.MPS)
    assert_is((singlet + middle).multiplet(1), middle.dense())
    assert (singlet + middle).multiplet(2).norm() == 0
    with pytest.raises(am.AutompsError, match="mixes sectors"):
        middle + top


def test_an_operator_from_a_chain_that_conserves_only_sz():
    H = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 6, conserve="Sz"))
    assert_is(H @ random(1), H.dense() @ random(1).dense())


def test_zero():
    state = random(1)
    for zero in 0 * state, am.MPO.from_dense(CHAIN, np.eye(64)) @ (0 * state):
        assert zero.norm() == zero.overlap(state) == zero.compress()[0].norm() == 0
        assert not zero.dense().any()
        with pytest.raises(am.AutompsError, match="is zero"):
            zero.expect("Sz")


def test_inherited_constructors_give_ordinary_states():
    assert_is(am.Multiplet.product(CHAIN, "up"), np.eye(64)[0], am.MPS)


def test_other_libraries_get_the_member():
    pytest.importorskip("tenpy")
    pytest.importorskip("quimb")
    state = 2 * random(1, Sz=-1)
    assert_is(am.MPS.from_tenpy(state.to_tenpy(), chain=CHAIN), state.dense(), am.MPS)
    assert_is(am.MPS.from_quimb(CHAIN, state.to_quimb()), state.dense(), am.MPS)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: random(1).member(2), "no member Sz = 2"),
        (lambda: random(1).member("up"), "must be a finite number"),
        (lambda: random(0.5), "they can make S = 0, 1, 2, 3"),
        (lambda: am.MPS.product(CHAIN, "up").multiplet(), "name one"),
        (lambda: am.MPS.product(CHAIN, "up").multiplet(1), "no member Sz = 3"),
        (lambda: am.MPS.product(am.Chain("qubit", 2), "01").multiplet(0), "conserves S"),
        (lambda: random(0).overlap(3), "needs another"),
        (lambda: random(0).spectrum_by_spin(6), "from 1 to 5"),
        (lambda: am.Multiplet(), "a Multiplet comes from dmrg"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(am.AutompsError, match=message):
        action()
