import numpy as np
import pytest
from agents import X, Y, heisenberg, mean, placed

import automps as am
from automps.environments.ring import RingEnvironments

EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"
BETHE_30 = -13.321963059164542


def ring(length, pattern=EXCHANGE, sites="spin-1/2", **options):
    return am.local(pattern).mpo(am.Chain(sites, length, periodic=True, **options))


def test_a_ring_state_beats_an_open_one_of_the_same_bond():
    operator = ring(30)
    opened = am.dmrg(operator, bond=12)
    closed = am.dmrg(operator, bond=12, ansatz="ring", stop_below=-13.32)
    assert BETHE_30 < closed.energy < BETHE_30 + 0.1 * (opened.energy - BETHE_30)
    assert (closed.state.closure, max(closed.state.bonds)) == ("trace", 12)
    assert closed.state.expect(operator) == pytest.approx(closed.energy, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_norm_matrix_still_gives_the_exact_state(seed):
    found = am.dmrg(ring(6), bond=100, ansatz="ring", seed=seed)
    matrix = heisenberg(1, 6, (False, True))
    assert found.converged
    assert found.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-10)
    assert found.energy > np.linalg.eigvalsh(matrix)[0] - 1e-13
    assert found.energy == pytest.approx(mean(matrix, found.state.dense()), abs=1e-10)


@pytest.mark.parametrize("length", [2, 3, 5])
def test_a_complex_hamiltonian(length):
    matrix = sum(
        placed(length, {s: X, (s + 1) % length: Y}) + 0.3 * placed(length, {s: Y})
        for s in range(length)
    )
    found = am.dmrg(ring(length, "X Y + 0.3 Y"), bond=8, ansatz="ring")
    assert found.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9)


def test_one_site():
    assert am.dmrg(ring(1, "X + Z"), bond=4, ansatz="ring").energy == pytest.approx(-np.sqrt(2))


def test_a_start_is_carried_on():
    operator = ring(8)
    first = am.dmrg(operator, bond=3, ansatz="ring")
    energy = next(am.sweeps(operator, ansatz="ring", bond=3, start=first.state)).energy
    assert energy <= first.energy + 1e-10
    assert am.dmrg(operator, bond=4, ansatz="ring", start=first.state).energy < first.energy - 1e-3


@pytest.mark.parametrize("length", [10, 100])
def test_a_move_costs_one_step_on_any_ring(length):
    sites = list(np.random.default_rng(0).standard_normal((length, 2, 2, 2)))
    cache = RingEnvironments([np.eye(2).reshape(1, 1, 2, 2)] * length, sites)
    cache.matrix(0)
    before = cache.steps
    for index, site in enumerate(sites):
        cache.matrix(index)
        cache.replace(index, 2 * site)
    assert cache.steps - before == length - 1


@pytest.mark.parametrize(
    ("operator", "bond", "words"),
    [
        (lambda: ring(4, "Sp Sz"), 4, "Hermitian"),
        (lambda: ring(4, conserve="Sz"), 4, "cannot hold Sz fixed"),
        (lambda: ring(40), 500, "needs about .* GB.*Lower `bond`"),
    ],
)
def test_bad_input(operator, bond, words):
    with pytest.raises(am.AutompsError, match=words):
        am.dmrg(operator(), bond=bond, ansatz="ring")


def test_a_constant_does_not_end_the_run_early():
    plain, shifted = (
        am.dmrg(ring(8, pattern), bond=5, ansatz="ring", tolerance=1e-5).energy
        for pattern in (EXCHANGE, [EXCHANGE, "1e6 I"])
    )
    assert shifted - 8e6 == pytest.approx(plain, abs=2e-4)
