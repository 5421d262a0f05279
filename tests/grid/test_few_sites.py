"""Correlations and bond values of a PEPS against its dense vector, and the solver's threads."""

import threading
from itertools import islice

import numpy as np
import pytest

import automps as am
from automps.grid import environments
from automps.grid.workers import side_by_side

SPINS = "Sx Sx + Sy Sy + Sz Sz"


def states(shape, bond=2, periodic=False, dtype=complex):
    """A PEPS, and the same state as an MPS, whose measurements are tested against matrices."""
    grid = am.Grid("spin-1/2", shape, periodic=periodic)
    state = am.PEPS.random(grid, bond, dtype=dtype)
    return state, am.MPS.from_dense(grid, state.dense())


@pytest.mark.parametrize(
    ("shape", "periodic", "boundary_bond"),
    [((3, 3), False, 32), ((2, 3), (False, True), 64), ((3, 2), True, None)],
)
def test_each_kind_of_value(shape, periodic, boundary_bond):
    state, line = states(shape, periodic=periodic)
    for name, operators, options in (
        ("bond_values", ("Sx Sy + Sp Sz", 2), {}),
        ("correlations", (SPINS,), {"connected": True}),
        ("correlations", ("Sp", "Sy"), {"sites": [4, 0, 4]}),
        ("correlations", ("Sz; Sx", "Sy Sz"), {}),
        ("correlations", ("Sz Sz", "Sx Sx"), {"shell": 1, "sites": "0..3"}),
    ):
        found = getattr(state, name)(*operators, **options, boundary_bond=boundary_bond)
        exact = getattr(line, name)(*operators, **options)
        np.testing.assert_allclose(found.value, exact, atol=1e-10)
        assert found.value.dtype == exact.dtype and np.nanmax(found.error) < 1e-8
    momenta, found = state.structure_factor(SPINS, boundary_bond=boundary_bond)
    assert np.allclose(found.value, line.structure_factor(SPINS, momenta=momenta)[1])


def test_the_error_covers_what_a_small_boundary_loses():
    state, line = states((4, 4), dtype=float)
    found, exact = state.correlations("Sz", boundary_bond=6), line.correlations("Sz")
    wrong = abs(found.value - exact)
    assert not found.exact and 1e-8 < wrong.max() < 0.05
    assert (wrong <= found.error).mean() > 0.95


def test_all_pairs_absorb_each_row_once_for_each_row_above(monkeypatch):
    rows, absorbed = [], environments.absorbed
    monkeypatch.setattr(environments, "absorbed", lambda *all: rows.append(1) or absorbed(*all))
    am.PEPS.random(am.Grid("qubit", (5, 3)), 2).correlations("Z", boundary_bond=8)
    assert len(rows) == 2 * 4 + (4 + 3 + 2 + 1)


def test_a_model_gives_each_value_with_its_error():
    asked = {"correlations": "Z Z", "bond_values": "X X", "structure_factor": "Z Z"}
    model = am.Model({"sites": "qubit", "shape": [2, 2], "measure": asked})
    found = model.measure(am.pattern("|0>* + |1>*").peps(model.chain))
    assert set(found) == {key + ending for key in asked for ending in ("", "_error")}
    assert np.allclose(found["structure_factor"]["Z Z"]["values"], [4, 0, 0, 0])
    assert np.allclose(found["bond_values"]["X X"]["values"], 0)


def test_a_lattice_with_a_basis_is_refused():
    with pytest.raises(am.AutompsError, match="several sites in a cell"):
        am.PEPS.random(am.Grid("qubit", (2, 2), lattice="kagome"), 2)


def test_threads_share_the_solver_and_change_no_number(monkeypatch):
    monkeypatch.setattr(environments, "_LEAST_ORDER_FOR_THREADS", 0)
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(1) or start(self))
    H, energies = am.pairs(SPINS, shell=1).pepo(am.Grid("spin-1/2", (2, 3))), []
    for threads in 1, 3:
        energies.append([r.energy for r in islice(am.sweeps(H, ansatz="peps", threads=threads), 3)])
        assert bool(started) == (threads > 1)
    assert energies[0] == energies[1]


def test_a_failure_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        side_by_side([lambda k=k: 1 / k for k in (2, 1, 0, 3)], 3)
