"""`am.thermal` against sums over all levels."""

import numpy as np
import pytest
from dense_ensembles import System, hopping, magnet
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am

RNG = np.random.default_rng(0)
SPINS, MIXED = magnet(["spin-1/2"] * 6, RNG), magnet(["spin-1", "spin-1/2"] * 2, RNG)
FERMIONS, ELECTRONS = hopping(5, RNG, flux=0.4), hopping(3, RNG, ("up", "dn"))
BETAS = [2.0, 0.0, 0.5]


def variance(density, operator):
    return (np.trace(density @ operator @ operator) - np.trace(density @ operator) ** 2).real


@pytest.mark.parametrize(
    ("system", "conserve", "sector", "charge", "pair"),
    [
        (magnet(["spin-1/2"] * 4, RNG), None, {}, "Sz", ("Sx", "Sx")),
        (SPINS, "Sz", {}, "Sz", ("Sp", "Sm")),
        (SPINS, "Sz", {"Sz": 1}, None, ("Sx", "Sx")),
        (SPINS, "S", {}, "Sz", ("Sz", "Sz")),
        (SPINS, "S", {"S": 1}, None, ("Sz", "Sz")),
        (MIXED, "S", {"S": 2, "Sz": -1}, None, ("Sp", "Sm")),
        (FERMIONS, "N", {}, "N", ("Cdag", "C")),
        (FERMIONS, "N", {"N": 2}, None, ("Cdag", "C")),
        (ELECTRONS, ["N", "Sz"], {"N": 3}, "Sz", ("Cdagup", "Cup")),
        (ELECTRONS, ["N", "S"], {"N": 2}, "Sz", ("Cdagup", "Cup")),
        (ELECTRONS, ["N", "S"], {"S": 0.5}, "N", ("Cdagup", "Cup")),
    ],
)
def test_every_ensemble(system, conserve, sector, charge, pair):
    def measure(state):
        return state.correlations(*pair)[0], state.expect(am.terms(f"{pair[0]}0 {pair[1]}2"))

    found = am.thermal(system.mpo(conserve), BETAS, sector=sector, measure=measure)
    assert (found.betas.tolist(), found.charge, found.converged) == (BETAS, charge, True)
    for k, beta in enumerate(BETAS):
        log_z, density = system.thermal(beta, sector)
        weights = np.linalg.eigvalsh(density).clip(1e-300)
        ours = found.log_z, found.energies, found.heat_capacities, found.entropies
        energy, heat = np.trace(density @ system.matrix), beta**2 * variance(density, system.matrix)
        right = log_z, energy.real, heat, -weights @ np.log(weights)
        assert [column[k] for column in ours] == pytest.approx(right, abs=2e-4)
        if charge:
            response = beta * variance(density, system.total(charge))
            assert found.susceptibilities[k] == pytest.approx(response, abs=2e-4)
        first = density @ system.on(pair[0], 0)
        row = [np.trace(first @ system.on(pair[1], j)) for j in range(len(system.kinds))]
        assert found.measurements[k][0] == pytest.approx(row, abs=3e-5)
        assert found.measurements[k][1] == pytest.approx(row[2], abs=3e-5)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([None, 1, -1]))
def test_random_operators_that_conserve_a_parity(seed, parity):
    rng = np.random.default_rng(seed)
    terms = [(rng.normal(), [("Z", i)]) for i in range(5)]
    for _ in range(6):
        sites = rng.choice(5, 2, replace=False).tolist()
        terms.append(
            (rng.normal(), list(zip(rng.choice(["X", "Y"], 2).tolist(), sites, strict=True)))
        )
    system = System(["spin-1/2"] * 5, terms)
    signs = np.prod([system.on("Z", i).diagonal() for i in range(5)], axis=0).real
    inside = np.flatnonzero(signs != -(parity or 0))
    energies = np.linalg.eigvalsh(system.matrix[np.ix_(inside, inside)])
    found = am.thermal(system.mpo({"parity": parity} if parity else "parity"), temperatures=0.5)
    assert found.log_z == pytest.approx([np.logaddexp.reduce(-2 * energies)], abs=1e-4)


def test_a_binding_cap_shows_in_the_errors_and_the_verdict():
    length, betas = 16, np.array([0.05, 6])
    hamiltonian = am.local("-(Cdag C + h.c.)").mpo(am.Chain("fermion", length, conserve="N"))
    found = am.thermal(hamiltonian, betas, bond=10, tolerance=1e-4)
    modes = 2 * np.cos(np.pi * np.arange(1, length + 1) / (length + 1))
    miss = abs(found.energies - (modes / (1 + np.exp(np.outer(betas, modes)))).sum(axis=1))
    assert 1e-4 < miss[1] / length < found.errors[1] and miss[1] < found.energy_errors[1]
    assert found.capped and not found.converged and "held up to β = 0.05" in found.verdict


def test_it_goes_on_to_colder_temperatures():
    hamiltonian = SPINS.mpo("S")
    am.save("warm.h5", am.thermal(hamiltonian, [0.5], measure=lambda state: state.bonds))
    found = am.thermal(hamiltonian, [3, 0.5], measure=lambda s: s.bonds, resume=am.load("warm.h5"))
    assert found.log_z == pytest.approx([SPINS.thermal(b, {})[0] for b in (3, 0.5)], abs=1e-4)
    assert len(found.measurements) == 2
    with pytest.raises(am.AutompsError, match="add only colder ones"):
        am.thermal(hamiltonian, [0.2, 0.5, 3], resume=found)
    with pytest.raises(am.AutompsError, match="another Hamiltonian"):
        am.thermal(2 * hamiltonian, [0.5, 3, 4], resume=found)


def test_large_sites():
    hops = [(-1, [("Bdag", i), ("B", j)]) for i, j in ((0, 1), (1, 0), (1, 2), (2, 1))]
    system = System(["boson-6"] * 3, hops + [(1, [("N", i), ("N", i)]) for i in range(3)])
    found = am.thermal(
        system.mpo("N"), 0.5, tolerance=1e-4, measure=lambda state: state.expect("N")
    )
    log_z, density = system.thermal(0.5, {})
    assert found.log_z == pytest.approx([log_z], abs=3e-4)
    right = [np.trace(density @ system.on("N", site)).real for site in range(3)]
    assert found.measurements[0] == pytest.approx(right, abs=3e-4)


def test_samples_follow_the_boltzmann_weights():
    hamiltonian = am.local("(i - 1) Z").mpo(am.Chain("qubit", 3, order=[2, 0, 1]))
    (samples,) = am.thermal(hamiltonian, 1, measure=lambda state: state.sample(4000)).measurements
    assert samples.mean(axis=0) == pytest.approx(1 / (1 + np.exp([2, 0, -2])), abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"betas": [1, -2]}, "betas: entry 1 is -2"),
        ({"temperatures": [0]}, "use `solve`"),
        ({"betas": 1, "temperatures": 1}, "either"),
        ({"betas": [np.nan]}, "finite"),
        ({"betas": 1, "sector": {"S": 7}}, "empty"),
        ({"betas": 1, "sector": {"Sz": 0}}, "only if S"),
        ({"betas": 1, "charge": "N"}, "no additive charge"),
        ({"betas": 1, "measure": am.MPS.entropy}, "mixed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(am.AutompsError, match=message):
        am.thermal(SPINS.mpo("S"), **options)
