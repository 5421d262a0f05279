"""The search for a lower state: the traps that it leaves, its option, and the evidence it gives."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.algorithms.dmrg import exact
from automps.algorithms.dmrg.search.symmetries import Symmetries
from automps.algorithms.sweep.scaled import Scaled

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


@pytest.fixture(autouse=True)
def by_sweeps(monkeypatch):
    monkeypatch.setattr(exact, "affordable_basis", lambda *_: None)


def qubits(terms, length):
    return am.terms(terms).mpo(am.Chain("qubit", length))


def ising_level(couplings, fields):
    """The ground energy of Σ J Z Z + Σ h X on an open chain, by free fermions."""
    return -np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False).sum()


@pytest.mark.parametrize("seed", range(3))
def test_gauge_charges_that_nobody_declared(seed):
    """Matter on even sites, links on odd ones. In each sector it is an Ising chain of the links."""
    rng, cells = np.random.default_rng(seed), 12
    hops, fields = rng.uniform(0.5, 1.5, (2, cells - 1))
    terms = [f"{-hops[k]} X{2 * k} Z{2 * k + 1} X{2 * k + 2}" for k in range(cells - 1)]
    terms += [f"{-fields[k]} X{2 * k + 1}" for k in range(cells - 1)]
    wanted = rng.choice([-0.3, 0.3], cells)
    for k in range(cells):
        links = [f"X{site}" for site in (2 * k - 1, 2 * k + 1) if 0 < site < 2 * cells - 1]
        terms.append(f"{wanted[k]} Z{2 * k} " + " ".join(links))
    result = am.dmrg(qubits(terms, 2 * cells - 1), bond=32, seed=seed)
    assert result.energy == pytest.approx(-np.hypot(hops, fields).sum() - 0.3 * cells, abs=1e-8)
    assert len(result.symmetries) >= cells
    assert "Undeclared symmetries" in result.verdict


@pytest.mark.parametrize("seed", range(3))
def test_a_glass_along_turned_axes(seed):
    rng, length = np.random.default_rng(seed), 18
    bonds = [(i, j) for i in range(length) for j in range(i + 1, min(i + 5, length))]
    weights, angles = rng.normal(size=len(bonds)), rng.uniform(0, np.pi, length)
    axes = [{"X": np.sin(angle), "Z": np.cos(angle)} for angle in angles]
    terms = [
        f"{weight * axes[i][a] * axes[j][b]} {a}{i} {b}{j}"
        for weight, (i, j) in zip(weights, bonds, strict=True)
        for a, b in itertools.product("XZ", repeat=2)
    ]
    spins = 1 - 2 * (np.arange(2**length)[:, None] >> np.arange(length) & 1)
    energies = sum(w * spins[:, i] * spins[:, j] for w, (i, j) in zip(weights, bonds, strict=True))
    result = am.dmrg(qubits(terms, length), bond=16, seed=seed)
    assert result.energy == pytest.approx(energies.min(), abs=1e-8)
    assert result.degenerate


@pytest.mark.parametrize("seed", range(3))
def test_the_kink_of_a_frustrated_ring_finds_the_weakest_bond(seed):
    strengths = np.random.default_rng(seed).uniform(0.5, 1.5, 41)
    terms = [f"{weight} X{k} X{(k + 1) % 41}" for k, weight in enumerate(strengths)]
    result = am.dmrg(qubits(terms, 41), bond=16, seed=seed)
    assert result.energy == pytest.approx(2 * strengths.min() - strengths.sum(), abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.text("IIXYZ", min_size=4, max_size=4), min_size=1, max_size=7, unique=True))
def test_the_symmetries_are_all_the_strings_that_commute_with_the_matrix(words):
    """Equal weights make the reduction sum channels, which must hide no symmetry."""
    terms = ["1 " + " ".join(f"{letter}{k}" for k, letter in enumerate(word)) for word in words]
    found = Symmetries(Scaled(qubits(terms, 4)._core).operator)

    def matrix(word):
        return np.kron(np.kron(PAULI[word[0]], PAULI[word[1]]), np.kron(*map(PAULI.get, word[2:])))

    H = sum(map(matrix, words))
    every = map("".join, itertools.product("IXYZ", repeat=4))
    commuting = {word for word in every if np.allclose(matrix(word) @ H, H @ matrix(word))}
    assert 2 ** len(found.texts()) == len(commuting)
    for text in found.texts():
        letters = {int(factor[1:]): factor[0] for factor in text.split()}
        assert "".join(letters.get(site, "I") for site in range(4)) in commuting


def test_off_leaves_a_trap_and_the_default_says_what_won():
    """Two vacua of a ferromagnet, which a small field tells apart."""
    H = am.local("-Z Z - 0.2 X - 0.01 Z").mpo(am.Chain("qubit", 60))
    start = am.pattern("|1>*")
    trapped, free = (am.dmrg(H, bond=16, start=start, search=s) for s in ("off", "default"))
    assert trapped.energy - free.energy == pytest.approx(1.2, abs=0.02)
    assert (trapped.searches, "No search" in trapped.verdict) == ((), True)
    assert sum(record.won for record in free.searches) >= 1
    assert "A lower state came from" in free.verdict
    assert any(done.search for done in free.passes)


def test_thorough_tries_more():
    H = am.local("-Z Z - 2 X").mpo(am.Chain("qubit", 20))
    default, thorough = (am.dmrg(H, bond=16, search=s).searches for s in ("default", "thorough"))
    assert sum(one.tried for one in thorough) > 2 * sum(one.tried for one in default)


def test_the_search_can_be_interrupted_and_keeps_the_state():
    H, seen = am.local("-Z Z - 2 X").mpo(am.Chain("qubit", 30)), []
    result = am.dmrg(
        H,
        bond=16,
        search="thorough",
        progress=lambda done: seen.append(done.search),
        interrupt=lambda: any(seen),
    )
    assert result.interrupted and result.searches
    assert "during the search" in result.verdict
    assert result.energy == pytest.approx(ising_level([1] * 29, [2] * 30), abs=1e-8)


def test_an_unknown_search_is_refused():
    with pytest.raises(am.AutompsError, match=r'unknown search "thorugh".*thorough'):
        am.dmrg(am.local("Z").mpo(am.Chain("qubit", 4)), search="thorugh")


@pytest.mark.parametrize(
    ("words", "site", "length", "conserve", "degenerate"),
    [
        ("-Z Z - 0.3 X", "qubit", 60, None, True),
        ("-Z Z - 2 X", "qubit", 60, None, False),
        ("Sx Sx + Sy Sy + Sz Sz", "spin-1/2", 21, None, True),
        ("Sx Sx + Sy Sy + Sz Sz", "spin-1/2", 21, {"Sz": 0.5}, False),
        ("Sx Sx + Sy Sy + Sz Sz", "spin-1", 11, None, True),
        ("Sx Sx + Sy Sy + Sz Sz", "spin-1", 120, {"Sz": 0}, True),
    ],
)
def test_a_degenerate_level_is_reported(words, site, length, conserve, degenerate):
    result = am.dmrg(am.local(words).mpo(am.Chain(site, length, conserve=conserve)), bond=48)
    assert result.degenerate == degenerate == ("degenerate" in result.verdict)


@pytest.mark.parametrize("bond", [8, 20, 50, 110])
@pytest.mark.parametrize("reach", [1, 3])
def test_the_error_bar_covers_a_binding_cap_without_overstating_it(bond, reach):
    hopping = -np.eye(60, k=1) - 0.6 * (reach > 1) * np.eye(60, k=reach)
    terms = [f"{hopping[i, j]} Cdag{i} C{j} + h.c." for i, j in np.argwhere(hopping)]
    H = am.terms(terms).mpo(am.Chain("fermion", 60, conserve={"N": 30}))
    result = am.dmrg(H, bond=bond, search="off", tolerance=1e-13)
    error = result.energy - np.linalg.eigvalsh(hopping + hopping.T)[:30].sum()
    assert result.bond_limited
    assert error < result.energy_error < 12 * error


def test_a_slow_level_converges_under_the_cap_without_blaming_it():
    """Three heavy, repelling electrons on a fine grid, whose spin levels lie close."""
    H = am.local("-8 (Cdagup Cup + Cdagdn Cdn + h.c.) + 200 Nup@Ndn + 16 N")
    H = H.mpo(am.Chain("electron", 16, conserve={"N": 3, "Sz": 0.5}))
    result = am.dmrg(H, bond=100, states=3)
    levels = np.linalg.eigvalsh(H.sparse(sector={"N": 3, "Sz": 0.5}).toarray())[:3]
    assert result.energies == pytest.approx(levels, abs=1e-8)
    assert (result.converged, result.bond_limited) == (True, False)


def test_the_error_bar_sees_gains_that_need_the_bond_to_double():
    """A ladder numbered leg by leg: each strong rung crosses the middle."""
    legs = np.kron(np.eye(2), -0.1 * np.eye(12, k=1)) - np.eye(24, k=12)
    terms = [f"{legs[i, j]} Cdag{i} C{j} + h.c." for i, j in np.argwhere(legs)]
    H = am.terms(terms).mpo(am.Chain("fermion", 24, conserve={"N": 12}))
    result = am.dmrg(H, bond=64, search="off")
    assert result.energy - np.linalg.eigvalsh(legs + legs.T)[:12].sum() < 2 * result.energy_error


def test_a_classical_chain_is_settled_by_its_product_states():
    result = am.dmrg(am.local("-Z Z - 0.1 Z").mpo(am.Chain("qubit", 200)), states=2)
    assert result.energies == pytest.approx([-219, -216.8])
    assert {record.name for record in result.searches} == {"product state"}
    assert not (result.rugged or result.degenerate)


def test_every_state_of_a_degenerate_level_is_found():
    """An open cluster chain has four ground states, which differ only at its two ends."""
    weights = np.random.default_rng(0).uniform(0.02, 1, 38)
    terms = [f"{-weight} Z{k} X{k + 1} Z{k + 2}" for k, weight in enumerate(weights)]
    result = am.dmrg(qubits(terms, 40), bond=16, states=4)
    assert result.energies == pytest.approx([-weights.sum()] * 4, abs=1e-9)


@pytest.mark.parametrize("bond", [64, 128])
def test_a_start_that_wins_only_at_a_wider_bond_is_kept(bond):
    """A fully frustrated ladder conserves each rung's spin. All triplets make a spin-1 chain."""
    rungs = 1.2 + 0.4 * np.random.default_rng(1).uniform(-1, 1, 10)
    bonds = [(J, 2 * i, 2 * i + 1) for i, J in enumerate(rungs)]
    bonds += [(1, 2 * i + a, 2 * i + 2 + b) for i in range(9) for a in (0, 1) for b in (0, 1)]
    ladder = am.terms([(J, [(S, i), (S, j)]) for J, i, j in bonds for S in ("Sx", "Sy", "Sz")])
    result = am.dmrg(ladder.mpo(am.Chain("spin-1/2", 20, conserve={"Sz": 0})), bond=bond)
    open_spin_one_chain_of_ten = -12.894560132211
    assert result.energy == pytest.approx(open_spin_one_chain_of_ten + rungs.sum() / 4, abs=1e-6)


def test_the_other_parity_is_no_sign_of_a_rugged_model():
    result = am.dmrg(am.local("-Z Z - 0.7 X").mpo(am.Chain("qubit", 30)), bond=32)
    assert result.symmetries and not result.rugged


def test_a_finished_run_is_resumed_without_work():
    H = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 30, conserve={"Sz": 0}))
    first, steps = am.dmrg(H, bond=16, states=2), []
    again = am.dmrg(H, bond=16, states=2, resume=first, interrupt=lambda: steps.append(1))
    assert not steps
    assert again.verdict == first.verdict and again.energy_errors == first.energy_errors
    assert again.energies == pytest.approx(first.energies, abs=1e-12)
    assert am.dmrg(H, bond=24, states=2, resume=first).energy < first.energy - 1e-7
