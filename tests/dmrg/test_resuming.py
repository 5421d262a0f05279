"""A run of several states goes on where it stopped."""

import pickle

import numpy as np
import pytest

import automps as am

CHAIN = am.Chain("fermion", 18, conserve={"N": 9})
HOPPING = am.local("Cdag C + h.c.")
LEVELS = np.sort(2 * np.cos(np.pi * np.arange(1, 19) / 19))
FILLINGS = [range(9), [*range(8), 9], [*range(8), 10], [*range(7), 8, 9]]
EXACT = [LEVELS[list(filled)].sum() for filled in FILLINGS]


@pytest.fixture(scope="module")
def stopped():
    results = am.sweeps(HOPPING.mpo(CHAIN), bond=96, states=4)
    return next(result for result in results if result.passes[-1].level == 2)


def levels_swept(resumed, earlier):
    return {done.level for done in resumed.passes[len(earlier.passes) :]}


def test_finished_states_are_left_alone(stopped, tmp_path):
    am.save(tmp_path / "run.h5", stopped)
    resumed = am.dmrg(HOPPING.mpo(CHAIN), bond=96, states=4, resume=am.load(tmp_path / "run.h5"))
    assert levels_swept(resumed, stopped) == {2, 3}
    assert resumed.converged
    assert resumed.energies == pytest.approx(EXACT, abs=1e-8)


@pytest.mark.parametrize(
    ("extra", "options"),
    [(0, {"bond": 100}), (0, {"bond": 96, "tolerance": 1e-9}), (1e-3, {"bond": 96})],
)
def test_they_are_swept_again_for_another_bond_tolerance_or_hamiltonian(stopped, extra, options):
    H = (HOPPING + extra * am.terms("N0 \n -1 N17")).mpo(CHAIN)  # which leaves their energies
    assert levels_swept(am.dmrg(H, states=3, resume=stopped, **options), stopped) == {0, 1, 2}


def test_an_unfinished_result_pickles(stopped):
    copy = pickle.loads(pickle.dumps(stopped))
    assert copy.energies == stopped.energies
    assert copy.evidence == stopped.evidence
    assert copy.state.overlap(stopped.state) == pytest.approx(1)
