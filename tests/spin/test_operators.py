"""Operators in reduced form, and solves with them, against dense matrices."""

import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from sympy import Rational
from sympy.physics import wigner

import automps as am
from automps.algorithms.dmrg import exact
from automps.environments.cache import expectation
from automps.mps.spin_operator import _independent_ahead, reduced_operator
from automps.symmetry.spin import WithSpin, clebsch_gordan

HEISENBERG = "Sx Sx + Sy Sy + Sz Sz"


def spin_matrices(spin):
    m = spin - np.arange(round(2 * spin) + 1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return {"x": (up + up.T) / 2, "y": (up - up.T) / 2j, "z": np.diag(m)}


def placed(spins, factors):
    matrices = [np.eye(round(2 * spin) + 1) for spin in spins]
    for axis, site in factors:
        matrices[site] = matrices[site] @ spin_matrices(spins[site])[axis]
    return reduce(np.kron, matrices)


def random_scalar(rng, length):
    """Weights and factors of exchange, chirality, and products of two exchanges."""
    terms = []
    for kind in rng.integers(3, size=2 * length):
        i, j, k = rng.permutation(length)[:3]
        weight, other = rng.normal(), rng.permutation(length)[:2]
        if kind == 0:
            terms += [(weight, [(a, i), (a, j)]) for a in "xyz"]
        elif kind == 1:
            for order in itertools.permutations(range(3)):
                sign = round(np.linalg.det(np.eye(3)[list(order)]))
                terms.append(
                    (sign * weight, [*zip(("xyz"[a] for a in order), (i, j, k), strict=True)])
                )
        else:
            for a, b in itertools.product("xyz", repeat=2):
                factors = [(a, i), (a, j), (b, other[0]), (b, other[1])]
                terms += [(weight, factors), (weight, factors[::-1])]
    return terms


def multiplet_levels(matrix, up, sz, spin):
    """Among the states with Sz = S that S+ sends to zero."""
    sector = np.flatnonzero(abs(sz - spin) < 0.1)
    highest = null_space(up[:, sector])
    return np.linalg.eigvalsh(highest.conj().T @ matrix[np.ix_(sector, sector)] @ highest)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0.5, 0.5, 1, 1.5]), min_size=3, max_size=5),
    st.integers(0, 999),
    st.booleans(),
)
def test_random_scalars_have_their_dense_levels_and_least_multiplets(spins, seed, by_sweeps):
    rng, length = np.random.default_rng(seed), len(spins)
    terms = random_scalar(rng, length)
    matrix = sum(weight * placed(spins, factors) for weight, factors in terms)
    x, y, z = (sum(placed(spins, [(axis, k)]) for k in range(length)) for axis in "xyz")
    spin = sum(spins) - rng.integers(1, 3 if sum(spins) > 2.5 else 2)
    levels = multiplet_levels(matrix, x + 1j * y, z.diagonal().real, spin)[:3]

    names = [f"spin-{round(2 * s)}/2" if s % 1 else f"spin-{s}" for s in spins]
    text = [f"{w} " + " ".join(f"S{axis}{k}" for axis, k in factors) for w, factors in terms]
    H = am.terms(text).mpo(am.Chain(names, length, conserve={"S": spin}))
    with pytest.MonkeyPatch.context() as patch:
        if by_sweeps:
            patch.setattr(exact, "affordable_basis", lambda *_: None)
        result = am.dmrg(H, states=len(levels), seed=seed)
    assert result.energies == pytest.approx(levels, abs=1e-7)
    for cut, site in enumerate(reduced_operator(H._core).sites[:-1], 1):
        left = np.prod([round(2 * s) + 1 for s in spins[:cut]])
        halves = matrix.reshape(left, -1, left, len(matrix) // left).swapaxes(1, 2)
        rank = np.linalg.matrix_rank(halves.reshape(left**2, -1), 1e-9)
        assert (site.target_charges[:, -1] + 1).sum() == rank


@pytest.mark.parametrize(("electrons", "spin"), [(4, 0), (4, 1), (3, 0.5), (5, 1.5)])
@pytest.mark.parametrize("by_sweeps", [False, True])
def test_a_random_molecule(electrons, spin, by_sweeps, monkeypatch):
    if by_sweeps:
        monkeypatch.setattr(exact, "affordable_basis", lambda *_: None)
    rng = np.random.default_rng(electrons)
    one, factors = rng.normal(size=(4, 4)), rng.normal(size=(6, 4, 4))
    one, factors = one + one.T, (factors + factors.swapaxes(1, 2)) / 3
    two = np.einsum("kpq,krs->pqrs", factors, factors)
    c = [
        reduce(np.kron, [np.diag([1, -1])] * k + [np.eye(2, k=1)] + [np.eye(2)] * (7 - k))
        for k in range(8)
    ]
    E = np.array(
        [
            [c[2 * p].T @ c[2 * q] + c[2 * p + 1].T @ c[2 * q + 1] for q in range(4)]
            for p in range(4)
        ]
    )
    matrix = np.tensordot(one - np.einsum("prrq->pq", two) / 2, E, 2)
    matrix += sum(part @ part for part in np.tensordot(factors, E, 2)) / 2
    counts = np.array([(mode.T @ mode).diagonal() for mode in c])
    sz = np.where(counts.sum(axis=0) == electrons, (counts[::2] - counts[1::2]).sum(axis=0) / 2, -9)
    levels = multiplet_levels(matrix, sum(c[k].T @ c[k + 1] for k in range(0, 8, 2)), sz, spin)

    chain = am.Chain("electron", 4, conserve={"N": electrons, "S": spin})
    H = am.molecule(one_body=one, two_body=two, electrons=electrons).mpo(chain)
    assert am.dmrg(H, states=3).energies == pytest.approx(levels[:3], abs=1e-8)


def test_the_haldane_shastry_ring_has_its_closed_form_also_when_compressed():
    length = 24
    terms = [
        f"{(np.pi / length / np.sin(np.pi * (j - i) / length)) ** 2} S{axis}{i} S{axis}{j}"
        for i, j in itertools.combinations(range(length), 2)
        for axis in "xyz"
    ]
    H = am.terms(terms).mpo(am.Chain("spin-1/2", length, conserve={"S": 0}))
    energy = -(np.pi**2) / 24 * (length + 5 / length)
    assert am.dmrg(H, bond=64).energy == pytest.approx(energy, abs=1e-6)
    coupling = f"(pi / {length} / sin(pi * r / {length}))^2"
    for tolerance in 1e-3, 1e-6:
        short = am.pairs(HEISENBERG, coupling).mpo(H.chain, tolerance=tolerance)
        assert max(short.bonds) < max(H.bonds)
        assert am.dmrg(short, bond=64).energy == pytest.approx(energy, abs=30 * tolerance)
    for options in {"bond": 20}, {"bond": 21}, {"bond": 22}, {"tolerance": 1e-3}:
        short = H.compress(**options)[0]
        assert am.dmrg(short, bond=32, search="off").energy == pytest.approx(energy, abs=0.03)


def test_multiplets_that_rounding_left_are_merged_without_changing_the_operator():
    """Integrals of low rank make many channels depend on others."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(2, 8, 8))
    factors += factors.swapaxes(1, 2)
    two = np.einsum("kpq,krs->pqrs", factors, factors)
    molecule = am.molecule(one_body=factors[0], two_body=two, electrons=8, total_spin=0)
    H, state = molecule.mpo(molecule.chain), am.MPS.random(molecule.chain, 20)
    reduced = reduced_operator(H._core)
    merged = replace(reduced, sites=_independent_ahead(reduced))
    value, log_scale = expectation(state._reduced, merged, state._reduced)
    assert value * np.exp(log_scale) == pytest.approx(state.member().expect(H), rel=1e-10)


def test_operators_that_are_zero_or_constant():
    chain = am.Chain("spin-1/2", 24, conserve={"S": 1})
    H = am.local(HEISENBERG).mpo(chain)
    assert am.dmrg(0 * H).energy == 0
    assert am.dmrg(0 * H + 2.5).energy == pytest.approx(2.5)


def test_one_magnon_of_a_long_ferromagnet():
    H = am.local(f"-({HEISENBERG})").mpo(am.Chain("spin-1/2", 120, conserve={"S": 59}))
    assert am.dmrg(H).energy == pytest.approx(-119 / 4 + 1 - np.cos(np.pi / 120), abs=1e-9)


def test_a_start_gives_its_part_of_the_right_spin():
    H = am.local(HEISENBERG + " + 0.5 (Sx I Sx + Sy I Sy + Sz I Sz)")
    H = H.mpo(am.Chain("spin-1/2", 40, conserve={"S": 0}))
    assert am.dmrg(H, start=am.pattern("(|0> |1>)*")).energy == pytest.approx(-15, abs=1e-9)
    with pytest.raises(am.AutompsError, match="no part with S = 0"):
        am.dmrg(H, start=am.pattern("|0>*"))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("0.5 Sz3 Sz4", r"no scalar holds .* on sites 3 and 4, .* elements of 0\.25"),
        ("0.3 Sz7", r"no scalar holds Sz\[7\] on site 7, .* elements of 0\.3"),
        ("1e-8 Sz0 Sz29", "no scalar holds .* elements of 5e-09"),
        ("1 " + " ".join(f"Z{k}" for k in range(29)), "does not conserve the total spin"),
    ],
)
def test_a_term_that_breaks_the_spin_is_named(extra, message):
    H = (am.local(HEISENBERG) + am.terms(extra)).mpo(am.Chain("spin-1/2", 30, conserve={"S": 0}))
    with pytest.raises(am.AutompsError, match=message):
        am.dmrg(H)


@pytest.mark.parametrize(
    ("sites", "length", "sector", "possible"),
    [
        ("spin-1/2", 5, {"S": 0}, "S = 0.5, 1.5, 2.5"),
        ("spin-1", 40, {"S": 41}, "S = 0, 1, 2, …, 40"),
        (["spin-1/2", "spin-3"], 2, {"S": 0.5}, "S = 2.5, 3.5"),
        ("electron", 6, {"N": 10, "S": 2}, "S = 0, 1"),
        ("spin-1/2", 4, {"S": -1}, "S = 0, 1, 2"),
    ],
)
def test_a_spin_that_cannot_be_made_is_refused_with_those_that_can(sites, length, sector, possible):
    H = am.local(HEISENBERG).mpo(am.Chain(sites, length, conserve=sector))
    with pytest.raises(am.AutompsError, match=f"they can make {possible}\\.$"):
        am.dmrg(H)


def test_the_factors_against_sympy():
    half, rng = Rational(1, 2), np.random.default_rng(0)

    def coupled(a, b):
        return int(rng.choice(range(abs(a - b), a + b + 1, 2)))

    for _ in range(60):
        b, t, k, q = rng.integers(7, size=4).tolist()
        d, n, a, s = coupled(b, t), coupled(k, q), coupled(b, k), coupled(t, q)
        m_b, m_t = (int(rng.choice(range(-j, j + 1, 2))) for j in (b, t))
        right = wigner.clebsch_gordan(*(half * x for x in (b, t, d, m_b, m_t, m_b + m_t)))
        assert clebsch_gordan(b, m_b, t, m_t, d) == pytest.approx(float(right), abs=1e-14)
        for c in range(max(abs(a - s), abs(d - n)), min(a + s, d + n) + 1, 2):
            nine_j = float(wigner.wigner_9j(*(half * x for x in (b, t, d, k, q, n, a, s, c))))
            right = nine_j * np.sqrt((d + 1) * (n + 1) * (a + 1) * (s + 1))
            factor = WithSpin([0]).recoupling((a, k, b), (s, q, t), (c, n, d))
            assert factor == pytest.approx(right, abs=1e-13)


@pytest.mark.parametrize(("constant", "tolerance"), [(0, 1e-2), (1e7, 0)])
def test_a_weak_field_is_not_hidden_by_compression_or_by_a_constant(constant, tolerance):
    exchange = am.pairs(HEISENBERG, "1/r^2") + am.local("0.02 Sz" if tolerance else "1e-4 Sz")
    H = exchange.mpo(am.Chain("spin-1/2", 40, conserve={"S": 15}), tolerance=tolerance) + constant
    with pytest.raises(am.AutompsError, match="does not conserve the total spin"):
        am.dmrg(H)


@pytest.mark.parametrize(
    ("site", "sector", "words"),
    [
        ("electron", {"N": 6, "S": 0}, "Cdn@Cup"),
        ("spin-1/2", {"Sz": 0}, "Sp"),
        ("fermion", {"N": 3}, "C C"),
    ],
)
def test_an_operator_that_changes_a_charge_has_no_expectation_value(site, sector, words):
    chain = am.Chain(site, 6, conserve=sector)
    state = am.MPS.random(chain, 8)
    assert state.expect(am.local(words).mpo(chain)) == state.expect(am.local(words)) == 0
