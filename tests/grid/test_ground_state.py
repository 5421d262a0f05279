import runpy
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from agents import HEISENBERG, X, Y, Z, four_x, heisenberg, links, mean, placed, plaquettes

import automps as am


def test_heisenberg_on_four_by_four():
    grid = am.Grid("spin-1/2", (4, 4))
    operator = am.local(HEISENBERG).mpo(grid)
    found = am.dmrg(operator, ansatz="peps", bond=2, stop_below=-0.549 * 16)
    assert -0.57432544 < found.energy / 16 <= -0.549
    exact = am.MPS.from_dense(grid, found.state.dense())
    assert abs(exact.expect(operator) - found.energy) <= found.contraction_error + 1e-12
    assert exact.norm() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("shape", "bond"), [((1, 1), 2), ((1, 4), 4), ((4, 1), 4), ((2, 2), 3)])
def test_a_bond_that_is_large_enough_is_exact(shape, bond):
    count = shape[0] * shape[1]
    operator = am.PEPO(am.local([*HEISENBERG, "0.1 Y", "2 I"]), am.Grid("spin-1/2", shape))
    matrix = heisenberg(*shape) + sum(
        placed(count, {s: 0.1 * Y + 2 * np.eye(2)}) for s in range(count)
    )
    found = am.dmrg(operator, ansatz="peps", bond=bond)
    assert found.converged
    assert found.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-7)
    assert found.energy == pytest.approx(mean(matrix, found.state.dense()).real, abs=1e-10)


def test_an_agent_as_the_hamiltonian():
    operator = am.PEPO(four_x() + am.local("-0.7 Z"), am.Grid("qubit", (3, 3)))
    matrix = sum(placed(9, dict.fromkeys(corners, X)) for corners in plaquettes(3, 3))
    matrix = matrix - sum(0.7 * placed(9, {site: Z}) for site in range(9))
    found = am.dmrg(operator, ansatz="peps", bond=2, tolerance=1e-4)
    assert found.energy == pytest.approx(mean(matrix, found.state.dense()))
    assert found.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-2)


def test_terms_across_a_seam():
    grid = am.Grid("qubit", (3, 3), periodic=True)
    operator = am.local(["-Z Z", "-Z; Z", "-X"]).mpo(grid)
    matrix = -sum(placed(9, {a: Z, b: Z}) for a, b in links(3, 3, (True, True)))
    matrix = matrix - sum(placed(9, {site: X}) for site in range(9))
    found = am.dmrg(operator, ansatz="peps", bond=2, tolerance=1e-5)
    assert found.energy == pytest.approx(mean(matrix, found.state.dense()))
    assert found.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-3)


def test_a_tiny_boundary_bond_brings_no_profit():
    grid = am.Grid("spin-1/2", (4, 4))
    operator = am.PEPO(am.local(HEISENBERG), grid)
    for result in islice(am.sweeps(operator, ansatz="peps", bond=3, boundary_bond=4), 4):
        state, energy, error = result.state, result.energy, result.contraction_error
        right = state.expect(operator)
        assert abs(energy - right.value) <= error + right.error
        assert energy > -0.57432544 * 16


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scale_does_not_matter(scale):
    operator = am.PEPO(scale * am.local(HEISENBERG), am.Grid("spin-1/2", (2, 2)))
    assert am.dmrg(operator, ansatz="peps", bond=3).energy / scale == pytest.approx(-2)


def test_a_product_ground_state_from_the_worst_start():
    grid = am.Grid("qubit", (3, 3))
    start = am.PEPS(am.pattern("|1>*"), grid)
    found = am.dmrg(am.PEPO(am.local("-Z"), grid), ansatz="peps", bond=2, start=start)
    assert found.converged
    assert found.energy == pytest.approx(-9, abs=1e-9)


def test_an_interrupt_keeps_the_best_state_so_far():
    grid, calls = am.Grid("spin-1/2", (3, 3)), iter(range(10**6))
    operator = am.PEPO(am.local(HEISENBERG), grid)
    result = am.dmrg(operator, ansatz="peps", interrupt=lambda: next(calls) > 80)
    assert not result.converged
    assert result.energy == pytest.approx(mean(heisenberg(3, 3), result.state.dense()))


@pytest.mark.parametrize(
    ("pattern", "conserve", "bond", "words"),
    [
        (["Z Z", "Sp; Z"], None, 2, "not Hermitian"),
        (HEISENBERG, "Sz", 2, "cannot hold Sz fixed"),
        (HEISENBERG, None, 64, "needs about .* GB"),
    ],
)
def test_bad_input(pattern, conserve, bond, words):
    operator = am.PEPO(am.local(pattern), am.Grid("spin-1/2", (6, 6), conserve=conserve))
    with pytest.raises(am.AutompsError, match=words):
        am.dmrg(operator, ansatz="peps", bond=bond)


def test_the_example_of_trapped_bosons():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "trapped_bosons.py"))
    density, exact = example["check"](bond=2)
    assert np.abs(density - exact).max() < 0.015 < np.ptp(exact)


def test_the_error_is_honest_at_a_boundary_bond_of_one():
    operator = am.PEPO(am.local(HEISENBERG), am.Grid("spin-1/2", (3, 3)))
    found = am.dmrg(operator, ansatz="peps", boundary_bond=1)
    assert (
        abs(found.energy - mean(heisenberg(3, 3), found.state.dense())) <= found.contraction_error
    )
