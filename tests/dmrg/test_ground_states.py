import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import automps as am
from automps.blocks.lapack import force_fallback
from automps.environments.cache import Environments

HEISENBERG = "Sx Sx + Sy Sy + Sz Sz"
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def placed(length, site, *operators):
    matrix = sparse.identity(2**site)
    for operator in operators:
        matrix = sparse.kron(matrix, operator)
    return sparse.kron(matrix, sparse.identity(2 ** (length - site - len(operators))), "csr")


def heisenberg(length, **options):
    return am.local(HEISENBERG).mpo(am.Chain("spin-1/2", length, **options))


def test_the_first_example():
    chain = am.Chain("spin-1/2", 100, conserve="Sz")
    H = am.local("J (Sx Sx + Sy Sy + Sz Sz)", J=1.0).mpo(chain)
    ground = am.dmrg(H, bond=256, sector={"Sz": 0})
    assert ground.energy == pytest.approx(-44.1277398933, abs=1e-9)
    assert ground.converged
    assert abs(ground.state.expect("Sz")).max() < 1e-5


def test_the_critical_ising_chain():
    result = am.dmrg(am.local("-X X - Z").mpo(am.Chain("spin-1/2", 200)), bond=48)
    assert result.energy == pytest.approx(1 - 1 / np.sin(np.pi / 802), rel=1e-11)
    assert result.converged


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([None, {"N": 9}, {"parity": -1}]), st.booleans())
def test_random_free_fermions_fill_their_lowest_orbitals(seed, conserve, is_complex):
    rng, length = np.random.default_rng(seed), 20
    field, hop = rng.normal(size=length), 1 + rng.random(length)
    far = 0.3j if is_complex else 0.3
    single = np.diag(field) + np.diag(hop[:-1], -1) + np.diag([np.conj(far)] * (length - 2), -2)
    filled = np.concatenate(([0], np.cumsum(np.linalg.eigvalsh(single))))
    exact = filled.min() if not conserve else filled[9] if "N" in conserve else filled[1::2].min()
    pattern = am.local("h[i] N + (t[i] Cdag C + f Cdag I C + h.c.)", h=field, t=hop, f=far)
    result = am.dmrg(
        pattern.mpo(am.Chain("fermion", length, conserve=conserve)), bond=96, seed=seed
    )
    assert result.energy == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("bond", [1, 2, 5])
@pytest.mark.parametrize("conserve", [None, {"Sz": 0}])
def test_the_energy_is_that_of_the_state_returned(bond, conserve):
    length = 16
    dense = sum(placed(length, i, p, p) / 4 for i in range(length - 1) for p in (X, Y, Z))
    for result in am.sweeps(heisenberg(length, conserve=conserve), bond=bond):
        vector = result.state.dense()
        assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-13)
        assert result.energy == pytest.approx(vector.conj() @ dense @ vector, abs=1e-12)
        assert result.max_bond <= bond
    assert result.converged
    assert result.bond_limited
    assert "bond cap limits" in result.verdict


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e20, 1e200])
def test_scale_does_not_matter(scale):
    chain = am.Chain("spin-1/2", 30)
    result = am.dmrg((scale * am.local("-X X - Z")).mpo(chain), bond=32)
    assert result.energy / scale == pytest.approx(1 - 1 / np.sin(np.pi / 122), rel=1e-11)


def test_a_large_constant_does_not_loosen_the_tolerance():
    result = am.dmrg(am.local("-X X - Z + 1e4 I").mpo(am.Chain("spin-1/2", 30)), bond=32)
    assert result.energy - 3e5 == pytest.approx(1 - 1 / np.sin(np.pi / 122), abs=1e-8)


@pytest.mark.parametrize("length", [1, 2, 40])
@pytest.mark.parametrize(("pattern", "each"), [("0 Z", 0), ("2.5 I", 2.5), ("-X", -1)])
def test_trivial_operators(length, pattern, each):
    result = am.dmrg(am.local(pattern).mpo(am.Chain("spin-1/2", length)), bond=8)
    assert result.energy == pytest.approx(each * length, abs=1e-12)
    assert result.converged
    assert not result.bond_limited


def test_environment_updates_for_each_step_do_not_grow_with_the_length(monkeypatch):
    caches = []

    class Counted(Environments):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            caches.append(self)

    monkeypatch.setattr("automps.environments.choice.Environments", Counted)
    rates = []
    for length in 50, 500:
        counts = []

        def count(counts=counts):
            counts.append(sum(cache.extensions for cache in caches))

        passes = am.sweeps(heisenberg(length), bond=8, interrupt=count)
        next(passes), next(passes)
        rates.append(set(np.diff(counts[length:])[10:-10].tolist()))
    # One for the site that was solved, and one for the neighbour that was widened.
    assert rates == [{2}, {2}]


def test_the_same_seed_and_threads_give_the_same_bits():
    H = heisenberg(30, conserve={"Sz": 0})
    first, second, other = (am.dmrg(H, bond=80, threads=2, seed=seed) for seed in (5, 5, 6))
    assert first.energy == second.energy
    assert all(map(np.array_equal, first.state.tensors(), second.state.tensors()))
    assert first.passes[0].energy != other.passes[0].energy


def test_stop_below_only_stops():
    H = heisenberg(40, conserve={"Sz": 0})
    free = am.dmrg(H, bond=64)
    for target in free.energy + 1e-2, free.energy + 1e-8:
        stopped = am.dmrg(H, bond=64, stop_below=target)
        assert stopped.state.expect(H) == pytest.approx(stopped.energy, abs=1e-12)
        assert stopped.energy <= target
        assert stopped.target_reached
        assert not stopped.converged
        energies = [done.energy for done in stopped.passes[:-1]]
        assert energies == [done.energy for done in free.passes[: len(energies)]]


def test_an_interrupted_run_resumes_to_the_same_energy():
    H, steps = heisenberg(30, conserve={"Sz": 0}), iter(range(1000))
    stopped = am.dmrg(H, bond=16, interrupt=lambda: next(steps) == 70)
    assert stopped.interrupted
    assert stopped.state.expect(H) == pytest.approx(stopped.energy, abs=1e-12)
    resumed = am.dmrg(H, bond=96, resume=stopped)
    assert resumed.energy == pytest.approx(am.dmrg(H, bond=96).energy, abs=1e-9)
    assert resumed.passes[:3] == stopped.passes


def test_the_run_goes_on_when_the_first_lapack_routine_fails():
    force_fallback(True)
    try:
        result = am.dmrg(am.local("-X X - Z").mpo(am.Chain("spin-1/2", 20)), bond=24)
        twisted = am.dmrg(
            am.local("-Y Y - X + 0 Z").mpo(am.Chain("spin-1/2", 20)), start=1j * result.state
        )
    finally:
        force_fallback(False)
    assert [result.energy, twisted.energy] == pytest.approx(
        [1 - 1 / np.sin(np.pi / 82)] * 2, rel=1e-11
    )


def test_extrapolation_is_nearer_than_the_last_energy_and_within_its_error():
    exact = np.sort(2 * np.cos(np.pi * np.arange(1, 61) / 61))[:30].sum()
    H = am.local("Cdag C + h.c.").mpo(am.Chain("fermion", 60, conserve={"N": 30}))
    result = am.dmrg(H, bond=24, extrapolate=True)
    fit = result.extrapolation
    assert abs(fit.energy - exact) < 0.5 * (result.energy - exact)
    assert abs(fit.energy - exact) < 2 * fit.error < 2 * (result.energy - exact)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bond": 0}, "bond must be a whole number"),
        ({"sector": {"Sz": 0.5}}, "Sz runs from -2 to 2 in steps of 1"),
        ({"sector": {"Sz": 0.3}}, "multiple of 0.5"),
        ({"sector": {"Sz": 3}}, "is empty"),
        ({"sector": {"Sx": 0}}, 'Did you mean "Sz"'),
        ({}, "gives no value"),
        ({"sector": {"Sz": 1}, "states": 5}, "holds only 4"),
        ({"sector": {"Sz": 1}, "start": am.pattern("|0>*")}, "has Sz = 2"),
        ({"sector": {"Sz": 0}, "memory": "lots"}, "memory must be a size"),
        ({"sector": {"Sz": 0}, "states": 2, "stop_below": -1}, "states = 1"),
        ({"ansatz": "pesp"}, 'Did you mean "peps"'),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(am.AutompsError, match=message):
        am.dmrg(heisenberg(4, conserve="Sz"), **options)


def test_an_operator_that_is_not_hermitian_is_refused():
    with pytest.raises(am.AutompsError, match="Hermitian"):
        am.dmrg(am.local("Sp Sm").mpo(am.Chain("spin-1/2", 6)))
