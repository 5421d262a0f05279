import numpy as np
import pytest
from agents import HEISENBERG, I, X, Y, Z, heisenberg, mean, placed
from hypothesis import given
from hypothesis import strategies as st

import automps as am

MATRICES = {"I": I, "X": X, "Y": Y, "Z": Z}
ROW = st.lists(st.sampled_from("IXYZ"), min_size=1, max_size=3)
PICTURES = st.lists(st.lists(ROW, min_size=1, max_size=3), min_size=1, max_size=4)


@pytest.mark.parametrize("side", [4, 7, 20])
def test_the_bond_does_not_depend_on_the_size(side):
    grid = am.Grid("spin-1/2", (side, side + 1))
    assert am.PEPO(am.local("X X; X X"), grid).bond == 4
    assert am.PEPO(am.local([*HEISENBERG, "cos(row + 2*col) Sz"]), grid).bond == 6


@given(PICTURES, st.sampled_from([(1, 1), (1, 4), (4, 1), (2, 3), (3, 2)]))
def test_random_pictures_with_weights_by_position(pictures, shape):
    (rows, columns), count = shape, shape[0] * shape[1]
    wanted = np.zeros((2**count, 2**count), complex)
    for picture in pictures:
        for row, column in np.ndindex(shape):
            if row + len(picture) <= rows and column + max(map(len, picture)) <= columns:
                cells = {
                    (row + r) * columns + column + c: MATRICES[letter]
                    for r, line in enumerate(picture)
                    for c, letter in enumerate(line)
                }
                wanted += (1 + row + 0.5 * column) * placed(count, cells)
    texts = ["(1 + row + col/2) " + "; ".join(map(" ".join, picture)) for picture in pictures]
    grid = am.Grid("qubit", shape)
    operator, state = am.PEPO(am.local(texts), grid), am.PEPS.random(grid, 2, dtype=complex)
    assert np.allclose(operator.dense(), wanted)
    found = state.expect(operator, boundary_bond=64)
    assert found.value == pytest.approx(mean(wanted, state.dense()), abs=1e-10)


def test_terms_that_cross_a_seam():
    grid = am.Grid("spin-1/2", (3, 3), periodic=True)
    assert np.allclose(am.PEPO(am.local(HEISENBERG), grid).dense(), heisenberg(3, 3, (True, True)))


def test_an_mpo_becomes_a_pepo():
    grid = am.Grid("spin-1/2", (2, 4))
    assert np.allclose(am.PEPO(am.local(HEISENBERG).mpo(grid), grid).dense(), heisenberg(2, 4))


def test_an_operator_with_too_many_terms_goes_along_the_rows():
    grid, operator = am.Grid("qubit", (2, 4)), am.pattern("(I + X + 0.5 Z)* Y (Z + X + I)*")
    wanted = sum(
        placed(8, {s: I + X + 0.5 * Z if s < at else Y if s == at else Z + X + I for s in range(8)})
        for at in range(8)
    )
    state = am.PEPS.random(grid, 2, dtype=complex)
    assert np.allclose(am.PEPO(operator, grid).dense(), wanted)
    assert state.expect(operator).value == pytest.approx(mean(wanted, state.dense()))


def test_fermions_are_refused_by_name():
    grid = am.Grid("fermion", (2, 2))
    hopping = am.local("Cdag C + h.c.")
    for make in (
        lambda: am.PEPO(hopping, grid),
        lambda: am.PEPS.random(grid, 2),
        lambda: am.dmrg(hopping.mpo(grid), ansatz="peps", bond=2),
    ):
        with pytest.raises(am.AutompsError, match="fermions on a PEPS"):
            make()
