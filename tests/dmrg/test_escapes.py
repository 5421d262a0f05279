"""Starts and Hamiltonians on which plain sweeps stay above the ground state."""

import itertools

import numpy as np
import pytest

import automps as am


def hopping_levels(length):
    return np.sort(2 * np.cos(np.pi * np.arange(1, length + 1) / (length + 1)))


@pytest.mark.parametrize(
    "start", [None, "|0>*", "|1>*", "(|0> |1>)*", "(|0> + |1>)*", "|0>* |1> |0>*"]
)
def test_a_field_gives_its_energy_from_every_start(start):
    H = am.local("-Z").mpo(am.Chain("spin-1/2", 100))
    result = am.dmrg(H, bond=2, start=start and am.pattern(start))
    assert result.energy == pytest.approx(-100, abs=1e-12)


def test_from_an_exact_excited_eigenstate():
    H = am.local("X X + Y Y").mpo(am.Chain("spin-1/2", 24))
    result = am.dmrg(H, bond=96, start=am.pattern("|0>*"))
    assert result.energy == pytest.approx(2 * hopping_levels(24)[:12].sum(), rel=1e-9)


def test_from_a_start_that_no_two_neighbours_can_leave():
    H = am.local("-(Cdag I I C + h.c.)").mpo(am.Chain("fermion", 18, conserve="N"))
    result = am.dmrg(H, bond=400, start=am.pattern("(|1> |1> |0>)*"))
    levels = np.sort(np.repeat(hopping_levels(6), 3))
    assert result.energy == pytest.approx(levels[:12].sum(), rel=1e-9)


@pytest.mark.parametrize("conserve", [None, {"Sz": 0}])
@pytest.mark.parametrize("seed", range(3))
def test_a_bond_across_a_chain_of_dimers(conserve, seed):
    pairs = [(0, 39), *((site, site + 1) for site in range(1, 39, 2))]
    terms = [f"1 S{axis}{i} S{axis}{j}" for i, j in pairs for axis in "xyz"]
    H = am.terms(terms).mpo(am.Chain("spin-1/2", 40, conserve=conserve))
    assert am.dmrg(H, bond=32, seed=seed).energy == pytest.approx(-0.75 * 20, abs=1e-10)


@pytest.mark.parametrize("potential", [-1.1, 0.4, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_particle_number_that_was_not_declared(potential, seed):
    H = am.local("(Cdag C + h.c.) + mu N", mu=potential).mpo(am.Chain("fermion", 30))
    exact = np.minimum(hopping_levels(30) + potential, 0).sum()
    assert am.dmrg(H, bond=64, seed=seed).energy == pytest.approx(exact, rel=1e-8)


def test_charge_that_must_gather_far_from_where_it_starts():
    trap = 0.02 * (np.arange(60) - 12.0) ** 2
    H = am.local("v[i] N + (Cdag C + h.c.)", v=trap).mpo(
        am.Chain("fermion", 60, conserve={"N": 10})
    )
    exact = np.linalg.eigvalsh(np.diag(trap) + np.eye(60, k=-1))[:10].sum()
    assert am.dmrg(H, bond=64).energy == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_classical_spin_glass_and_its_excitations(seed):
    length, count = 40, 3
    near, far, field = np.random.default_rng(seed).normal(size=(3, length))
    best = {pair: [0.0] for pair in itertools.product((1, -1), repeat=2)}
    for site in range(length):  # the lowest few energies that end in each pair of spins
        onward = {pair: [] for pair in best}
        for (a, b), c in itertools.product(best, (1, -1)):
            if (site > 1 or a == 1) and (site > 0 or b == 1):
                step = c * (
                    field[site] + (site > 0) * near[site - 1] * b + (site > 1) * far[site - 2] * a
                )
                onward[b, c] += [energy + step for energy in best[a, b]]
        best = {pair: sorted(energies)[:count] for pair, energies in onward.items()}
    exact = sorted(itertools.chain(*best.values()))[:count]
    pattern = am.local("J[i] Z Z + K[i] Z I Z + h[i] Z", J=near, K=far, h=field)
    result = am.dmrg(pattern.mpo(am.Chain("spin-1/2", length)), bond=16, states=count, seed=seed)
    assert result.energies == pytest.approx(exact, rel=1e-10)


SITES = np.arange(40)


@pytest.mark.parametrize(
    ("potential", "count"),
    [
        (-2 * np.exp(-((SITES - 4) ** 2) / 8) - 3.3 * np.exp(-((SITES - 34) ** 2) / 8), 5),
        (4 * np.cos(2 * np.pi * 0.618034 * SITES), 8),
        (np.random.default_rng(3).uniform(-6, 6, 40), 7),
    ],
)
def test_charge_that_must_jump_between_wells(potential, count):
    H = am.local("v[i] N + (Cdag C + h.c.)", v=potential)
    result = am.dmrg(H.mpo(am.Chain("fermion", 40, conserve={"N": count})), bond=32)
    exact = np.linalg.eigvalsh(np.diag(potential) + np.eye(40, k=-1))[:count].sum()
    assert result.energy == pytest.approx(exact, rel=1e-9)
    assert result.localized


def test_two_charges_that_must_jump_between_wells():
    potential = np.random.default_rng(5).uniform(-8, 8, 20)
    H = am.local("v[i] N + (Cdagup Cup + Cdagdn Cdn + h.c.)", v=potential)
    result = am.dmrg(H.mpo(am.Chain("electron", 20, conserve={"N": 9, "Sz": 1.5})), bond=48)
    levels = np.linalg.eigvalsh(np.diag(potential) + np.eye(20, k=-1))
    assert result.energy == pytest.approx(levels[:6].sum() + levels[:3].sum(), rel=1e-9)


def test_from_a_false_vacuum():
    H = am.local("-Z Z - 0.5 X - 0.02 Z").mpo(am.Chain("qubit", 30))
    true, false = (am.dmrg(H, bond=16, start=am.pattern(start)) for start in ("|0>*", "|1>*"))
    assert false.energy == pytest.approx(true.energy, rel=1e-10)
    assert false.state.expect("Z").min() > 0.5


def test_hopping_across_sites_that_carry_no_charge():
    chain = am.Chain(["fermion", "boson-2"], 48, conserve={"Nf": 12})
    result = am.dmrg(am.local("-(Cdag I C + h.c.) + Bdag@B").mpo(chain))
    assert result.energy == pytest.approx(hopping_levels(24)[:12].sum(), rel=1e-10)
    assert result.state.bonds[22] == result.state.bonds[23]


def test_hopping_that_bypasses_an_empty_site():
    sites = [site for site in range(32) if site != 16]
    hops = [f"-1 Cdag{a} C{b}" for pair in itertools.pairwise(sites) for a, b in (pair, pair[::-1])]
    H = am.terms([*hops, "10 N16"]).mpo(am.Chain("fermion", 32, conserve={"N": 15}))
    assert am.dmrg(H).energy == pytest.approx(hopping_levels(31)[:15].sum(), rel=1e-10)


def test_one_huge_term_does_not_hide_the_others():
    H = am.local("-(Cdag C + h.c.)") + 1e8 * am.terms("N0")
    result = am.dmrg(H.mpo(am.Chain("fermion", 24, conserve={"N": 12})))
    assert result.energy == pytest.approx(hopping_levels(23)[:12].sum(), abs=1e-7)


@pytest.mark.parametrize("seed", [1, 5, 11])
def test_a_random_start_that_falls_into_the_false_vacuum(seed):
    H = am.local("-Z Z - 0.3 X - 0.002 Z").mpo(am.Chain("qubit", 60))
    assert am.dmrg(H, seed=seed).state.expect("Z").min() > 0.5


def test_a_cap_that_binds_is_reported_across_sites_that_carry_no_charge():
    chain = am.Chain(["electron", "boson-2"], 24, conserve={"Nf": 12, "Sz": 0})
    H = am.local("-(Cdagup I Cup + Cdagdn I Cdn + h.c.) + Bdag@B").mpo(chain)
    result = am.dmrg(H, bond=64)
    assert 0 < result.energy - 2 * hopping_levels(12)[:6].sum() < 1e-2
    assert result.converged
    assert result.bond_limited


def disordered_chain(potential, count):
    """Free fermions in a potential, and their one-particle levels."""
    chain = am.Chain("fermion", len(potential), conserve={"N": count})
    H = am.local("v[i] N + (Cdag C + h.c.)", v=potential).mpo(chain)
    return H, np.linalg.eigvalsh(np.diag(potential) + np.eye(len(potential), k=-1))


@pytest.mark.parametrize("seed", [4, 5])
def test_a_particle_that_must_cross_a_disordered_chain(seed):
    H, levels = disordered_chain(np.random.default_rng(seed).uniform(-10, 10, 60), 30)
    assert am.dmrg(H, bond=32).energy == pytest.approx(levels[:30].sum(), rel=1e-9)


def test_excited_states_whose_particle_and_hole_are_far_apart():
    H, levels = disordered_chain(np.random.default_rng(7).uniform(-12, 12, 50), 25)
    near_the_edge = map(sum, itertools.combinations(levels[21:29], 4))
    exact = levels[:21].sum() + np.sort(list(near_the_edge))[:3]
    assert am.dmrg(H, bond=32, states=3).energies == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("seed", [6, 13, 19])
def test_an_odd_parity_finds_the_weakest_field(seed):
    rng = np.random.default_rng(seed)
    field, coupling = rng.uniform(1, 3, 60), rng.uniform(0.2, 1, 60)
    levels = np.linalg.svd(np.diag(field) + np.diag(coupling[:-1], 1), compute_uv=False)
    pattern = am.local("-J[i] X X - h[i] Z", J=coupling, h=field)
    result = am.dmrg(pattern.mpo(am.Chain("qubit", 60, conserve={"parity": -1})), bond=64)
    assert result.energy == pytest.approx(2 * levels.min() - levels.sum(), rel=1e-9)


def test_a_clean_paramagnet_is_not_called_localized():
    H = am.local("-X X - 3 Z").mpo(am.Chain("qubit", 30, conserve={"parity": 1}))
    assert not am.dmrg(H, states=2).localized


def dimerized_with_two_soft_spots(length):
    hopping = np.where(np.arange(length) % 2, 0.6, 1.0)
    hopping[20:25:2], hopping[100:105:2] = 0.5, 0.53
    levels = np.linalg.eigvalsh(np.diag(hopping[:-1], -1))
    chain = am.Chain("fermion", length, conserve={"N": length // 2})
    return am.local("t[i] (Cdag C + h.c.)", t=hopping).mpo(chain), levels


def test_charge_that_is_stuck_behind_an_entangled_insulator():
    H, levels = dimerized_with_two_soft_spots(200)
    ground = levels[:100].sum()
    exact = [ground, ground - levels[99] + levels[100]]
    assert am.dmrg(H, states=2).energies == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_domain_wall_finds_the_weakest_stretch(seed):
    coupling, field = np.random.default_rng(seed).uniform(0.5, 1.5, 149), np.full(150, 0.4)
    pattern = am.local("-J[i] Z Z - 0.4 X", J=coupling) + am.terms("-3 Z0 \n 3 Z149")
    # Each end field is a coupling to one more spin, which cannot flip.
    matrix = np.diag(np.r_[0, field, 0]) + np.diag(np.r_[3, coupling, 3], 1)
    levels = np.linalg.svd(matrix, compute_uv=False)
    result = am.dmrg(pattern.mpo(am.Chain("qubit", 150)))
    assert result.energy == pytest.approx(2 * levels[-2] - levels.sum(), abs=1e-7)
