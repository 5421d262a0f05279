"""Measurements of a Multiplet, against dense vectors and Kronecker products."""

import math
from contextlib import nullcontext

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
from dense_states import matrices, noise, on_site, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose

import automps as am
from automps.files.results import csv_text, json_text

quick = settings(max_examples=25)


def mean(vector, matrix):
    return np.vdot(vector, matrix @ vector) / np.vdot(vector, vector)


def variance(vector, matrix):
    moved = matrix @ vector - mean(vector, matrix) * vector
    return (np.linalg.norm(moved) / np.linalg.norm(vector)) ** 2


@quick
@given(spin_chains.filter(lambda chain: len(set(chain.sites)) == 1), seeds)
def test_any_matrices_are_measured_in_reduced_form(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    a, b = (noise(rng, *[chain.sites[0].dimension] * 2) for _ in range(2))
    firsts, seconds = ([on_site(chain, k, m) for k in range(len(chain))] for m in (a, b))
    pairs = [[mean(vector, x @ y) for y in seconds] for x in firsts]
    with without_members():
        assert_allclose(state.expect(a), [mean(vector, x) for x in firsts], atol=1e-11)
        assert_allclose(state.correlations(a, b), pairs, atol=1e-11)


@quick
@given(spin_chains.filter(lambda chain: "Sp" in chain.sites[len(chain) > 1].operators), seeds)
def test_profiles_of_products(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    for words in ["Sx Sx", "Sy Sy", "Sz Sz"], ["Sp Sz Sm", "Sx Sy Sz"], ["Sz I Sz"]:
        if starts := max(len(chain) + 1 - len(words[0].split()), 0):
            factors = [[everywhere(chain, name) for name in word.split()] for word in words]
            terms = [
                sum(np.linalg.multi_dot([on[i + k] for k, on in enumerate(f)]) for f in factors)
                for i in range(starts)
            ]
            with without_members():
                found = state.expect(" + ".join(words))[:starts]
            assert_allclose(found, [mean(vector, term) for term in terms], atol=1e-11)


@quick
@given(spin_chains.filter(lambda chain: chain.sites[0].name == "electron"), seeds)
def test_electrons(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    sites = [k for k, site in enumerate(chain.sites) if site.name == "electron"]
    ladders = [everywhere(chain, name) for name in ("Cup", "Cdn")]
    density = [[[mean(vector, c[p].T @ c[q]) for q in sites] for p in sites] for c in ladders]
    z = everywhere(chain, "Sz")
    connected = [[mean(vector, x @ y) - mean(vector, x) * mean(vector, y) for y in z] for x in z]
    with without_members():
        assert_allclose(state.one_particle_density(spin=True), density, atol=1e-11)
        assert_allclose(state.correlations("Sz", connected=True), connected, atol=1e-11)


@quick
@given(spin_chains, seeds)
def test_scalar_operators_are_measured_in_reduced_form(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    H = am.MPO.from_dense(chain, matrix := scalar(chain, rng))
    with without_members():
        assert state.expect(H) == pytest.approx(mean(vector, matrix))
        assert state.variance(H) == pytest.approx(variance(vector, matrix), abs=1e-10)


@quick
@given(spin_chains, seeds)
def test_other_operators(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    for neutral in True, False:
        (matrix,) = matrices(chain, rng, 1, neutral)
        operator = am.MPO.from_dense(chain, matrix)
        assert state.expect(operator) == pytest.approx(mean(vector, matrix), abs=1e-10)
        assert state.variance(operator) == pytest.approx(variance(vector, matrix), abs=1e-10)


@quick
@given(spin_chains, seeds)
def test_entanglement(chain, rng):
    ((vector, state),) = multiplets(chain, rng)
    S, unit = state.sector["S"], vector / np.linalg.norm(vector)
    members = np.array([state.normalize().member(m).dense() for m in np.arange(-S, S + 1)])
    assert len(state.entropy()) == len(chain) - 1
    state = state.normalize()  # which has built no member
    for cut in range(1, len(chain)):
        rows = math.prod(site.dimension for site in chain.sites[:cut])
        with without_members():
            by_spin = state.spectrum_by_spin(cut)
        projectors = spin_projectors(chain, cut)
        assert sum(map(sum, by_spin.values())) == pytest.approx(1)
        for spin, weights in by_spin.items():
            parts = np.hstack([(projectors[spin] @ one).reshape(rows, -1) for one in members])
            shares = np.linalg.svd(parts, compute_uv=False) ** 2 * (2 * spin + 1) / (2 * S + 1)
            assert_allclose(weights, shares[:: round(2 * spin + 1)][: len(weights)], atol=1e-12)

        weights = np.linalg.svd(unit.reshape(rows, -1), compute_uv=False) ** 2
        weights = weights[weights > 1e-20]
        with nullcontext() if S else without_members():
            assert_allclose(state.spectrum(cut), weights, atol=1e-12)
            assert state.entropy()[cut - 1] == pytest.approx(-weights @ np.log(weights), abs=1e-10)


def test_a_singlet_sees_only_the_scalar_part():
    chain = am.Chain("spin-1", 12, conserve={"S": 0})
    state, operator = am.MPS.random(chain, 12), am.local("Sz Sz + Sp I Sm + Sz + Sx")
    with without_members():
        found = state.expect(operator)
        assert state.expect(am.local("Sz")) == 0
    assert found == pytest.approx(state.member().expect(operator))


def test_a_long_ground_state_agrees_with_its_member():
    chain = am.Chain("electron", 10, conserve={"N": 9, "S": 1.5, "Sz": -0.5})
    H = am.local("-(Cdagup Cup + Cdagdn Cdn + h.c.) + 4 Nup@Ndn").mpo(chain)
    state = am.dmrg(H, bond=24, threads=1).state
    ways = [
        lambda one: one.variance(H),
        lambda one: one.expect("Cdagup Sm Cdn"),
        lambda one: one.correlations("Sp", "Sm", sites=[7, 0, 4]),
    ]
    with without_members():
        found = [way(state) for way in ways]
    for value, way in zip(found, ways, strict=True):
        assert_allclose(value, way(state.member()), atol=1e-10)


def test_samples_and_amplitudes_are_the_member_s():
    state = am.MPS.random(am.Chain("spin-1/2", 5, conserve={"S": 1.5, "Sz": -0.5}), 4)
    assert state.amplitude("01101") == pytest.approx(state.dense()[0b01101])
    assert (state.sample(20).sum(axis=1) == 3).all()


def test_a_model_labels_the_spectrum_by_spin():
    model = am.Model(
        {
            "sites": "spin-1/2",
            "length": 4,
            "conserve": {"S": 0},
            "hamiltonian": {"local": "Sx Sx + Sy Sy + Sz Sz"},
            "measure": {"spectrum": [2], "profiles": "Sz Sz", "entropy": True, "variance": True},
        }
    )
    state = model.solve(threads=1).state
    with without_members():
        found = model.measure(state)
    singlet = (2 + np.sqrt(3)) / 4
    assert_allclose(found["spectrum_by_spin"][2], [[0, singlet], [1, 1 - singlet]])
    assert_allclose(found["spectrum"][2], [singlet, *[(1 - singlet) / 3] * 3])
    assert "spectrum_by_spin,2,1,0,1.0" in csv_text({"measurements": [found]})
    assert '"spectrum_by_spin": {"2": [[0.0, 0.93' in json_text(found)
