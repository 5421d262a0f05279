"""`am.spectral` against sums over all levels, and against free fermions."""

import numpy as np
import pytest
from dense_ensembles import System, hopping, magnet
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am

RNG = np.random.default_rng(1)
SPINS, ODD = magnet(["spin-1/2"] * 6, RNG), magnet(["spin-1/2"] * 5, RNG)
FERMIONS, ELECTRONS = hopping(5, RNG, flux=0.4), hopping(3, RNG, ("up", "dn"))
FREQUENCIES, WIDTH = np.linspace(-9, 12, 43), 0.6
GRID = {"frequencies": FREQUENCIES, "width": WIDTH}


def exact(system, sector, name, phases, frequencies=FREQUENCIES, width=WIDTH):
    wave = system.wave(name, phases)
    return system.spectrum(sector, wave, wave, frequencies, width)


def assert_within_errors(found, right):
    assert found.converged, found.verdict
    assert (abs(found.values - right) <= found.errors.max() + 1e-9).all()
    assert found.errors.max() < 2e-3


@pytest.mark.parametrize(
    ("system", "sector", "name"),
    [
        (SPINS, {"Sz": 1}, "Sx"),
        (ODD, {"S": 0.5}, "Sz"),
        (SPINS, {"S": 1, "Sz": 0}, "Sm"),
        (FERMIONS, {"N": 2}, "C"),
        (ELECTRONS, {"N": 2, "S": 0}, "Cdagdn"),
        (ELECTRONS, {"N": 3, "S": 0.5}, "N"),
    ],
)
def test_the_definition_and_the_sum_rule(system, sector, name):
    found = am.spectral(system.mpo(sector), name, momenta=[2.0], **GRID)
    assert_within_errors(found, exact(system, sector, name, 2.0 * np.arange(len(system.kinds))))
    assert found.integrals == pytest.approx(found.weights, abs=1e-3)


@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.7]), st.integers(0, 3))
def test_a_source_with_holes(seed, flux, source):
    system, momenta = hopping(4, np.random.default_rng(seed), flux=flux), [0.5, -2]
    options = {"momenta": momenta, "sources": source, "holes": True}
    found, right = am.spectral(system.mpo({"N": 2}), "Cdag", **options, **GRID), np.zeros((2, 43))
    for name, sign in ("Cdag", 1), ("C", -1):
        for row, q in enumerate(momenta):
            wave = 2 * system.wave(name, sign * q * (np.arange(4) - source))
            ket = system.on(name, source)
            right[row] += system.spectrum({"N": 2}, wave, ket, sign * FREQUENCIES, WIDTH)
    assert_within_errors(found, right)
    assert found.weights == pytest.approx([1, 1])


def test_many_momenta_take_one_evolution_for_each_site():
    system, momenta = magnet(["spin-1/2"] * 4, RNG), np.linspace(0, 6, 9)
    found = am.spectral(system.mpo({"Sz": 0}), "Sy", momenta=momenta, **GRID)
    assert_within_errors(found, [exact(system, {"Sz": 0}, "Sy", q * np.arange(4)) for q in momenta])


def test_a_lattice_in_another_order_has_the_bands_of_its_bloch_hamiltonian():
    order = [3, 0, 7, 1, 5, 2, 6, 4]
    grid = am.Grid(
        "fermion", (2, 2), lattice="honeycomb", periodic=True, order=order, conserve={"N": 0}
    )
    hamiltonian = am.pairs("Cdag C + h.c.", -1, shell=1).mpo(grid)
    found = am.spectral(hamiltonian, "Cdag", sources="middle", **GRID)
    bonds = grid.lattice.basis[1] - np.array([(0, 0), *grid.lattice.vectors])
    for q, values in zip(found.momenta, found.values, strict=True):
        element = np.exp(1j * bonds @ q).sum()
        energies, vectors = np.linalg.eigh(-np.array([[0, element], [element.conj(), 0]]))
        lines = np.exp(-0.5 * ((np.c_[FREQUENCIES] - energies) / WIDTH) ** 2)
        right = lines @ abs(vectors.sum(axis=0)) ** 2 / (2 * np.sqrt(2 * np.pi) * WIDTH)
        assert values == pytest.approx(right, abs=1e-3)
    assert len(found.momenta) == 4 and found.sum_rule_error < 1e-3


@pytest.mark.parametrize(("operator", "sources"), [("X", [0, 1]), ("A", None)])
def test_a_weak_line_far_from_the_rest_is_not_aliased(operator, sources):
    system = System(
        ["qubit"] * 2, [(-0.5, [("Z", 0)]), (-15, [("Z", 1)]), (1, [("X", 0), ("X", 1)])]
    )
    first = am.Chain("qubit", 1, operators={"A": "X"}).sites[0]
    hamiltonian = am.terms(system.terms).mpo(am.Chain([first, "qubit"], 2))
    grid = {"frequencies": np.linspace(-2, 35, 75), "width": 1}
    found = am.spectral(hamiltonian, operator, momenta=0, sources=sources, tolerance=1e-5, **grid)
    wave = (system.total("X") if sources else system.on("X", 0)) / np.sqrt(2)
    assert found.values[0] == pytest.approx(system.spectrum({}, wave, wave, **grid), abs=4e-6)


def test_the_sum_rule_sees_weight_outside_the_frequencies():
    found = am.spectral(SPINS.mpo({"Sz": 0}), "Sz", momenta="pi", frequencies=[1, 2], width=WIDTH)
    fine = np.linspace(1, 2, 2001)
    values = exact(SPINS, {"Sz": 0}, "Sz", np.pi * np.arange(6), fine)
    assert found.integrals == pytest.approx([values.mean()], abs=1e-3)
    assert found.sum_rule_error > 0.3 and "outside these frequencies" in found.verdict


def test_an_interrupted_run_is_saved_and_goes_on_at_other_frequencies():
    hamiltonian, steps = SPINS.mpo({"S": 0}), []
    options = {"momenta": [1, 3], "width": WIDTH}
    stopping = {
        "progress": steps.append,
        "interrupt": lambda: bool(steps) and steps[-1]._done > 0.7,
    }
    stopped = am.spectral(hamiltonian, "Sz", frequencies=[0], **options, **stopping)
    assert stopped.interrupted and np.isnan(stopped.values).tolist() == [[False], [True]]
    am.save("run.h5", stopped)
    found = am.spectral(
        hamiltonian, "Sz", frequencies=FREQUENCIES, **options, resume=am.load("run.h5")
    )
    assert_within_errors(found, [exact(SPINS, {"S": 0}, "Sz", q * np.arange(6)) for q in (1, 3)])
    with pytest.raises(am.AutompsError, match="can change only"):
        am.spectral(hamiltonian, "Sx", frequencies=[0], **options, resume=found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": -0.1}, "width: give one number above zero"),
        ({"width": 1e-9}, "Raise `width`"),
        ({"operator": "C C"}, "operator: .*one site"),
        ({"operator": "C + N"}, "mixes even and odd"),
        ({"sources": [9]}, "sources: "),
        ({"momenta": [[0, 1]]}, "momenta: "),
        ({"frequencies": "0:4:0.1"}, "frequencies: a range ends with the number"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(am.AutompsError, match=f"(?s){message}"):
        am.spectral(FERMIONS.mpo({"N": 2}), **{"operator": "C"} | GRID | options)
