"""Evolution against dense exponentials, and what it says of its own error."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dense_terms
from scipy.linalg import expm

import automps as am
from automps.algorithms.evolution.distance import local_distance, state_distance
from automps.algorithms.evolution.records import Moment
from automps.krylov.exponential import propagate
from automps.krylov.operator import Matrix
from automps.mps.canonical import canonical

seeds = st.integers(0, 2**32)


def spin_terms(rng, length, gaps=(1,), isotropic=False):
    terms = []
    for gap in gaps:
        for i in range(length - gap):
            x, z = rng.uniform(0.5, 2, 2)
            weights = {"Sx": x, "Sy": x, "Sz": x if isotropic else z}
            terms += [(w, [(name, i), (name, i + gap)]) for name, w in weights.items()]
    return terms


def exact(terms, start, z):
    return expm(z * dense_terms([site.name for site in start.chain.sites], terms)) @ start.dense()


def pair_error(found, wanted):
    """Of the worst operator of norm 1 on two neighbouring qubits."""
    worst = 0
    for site in range(len(found).bit_length() - 2):
        parts = [v.reshape(2**site, 4, -1) / np.linalg.norm(v) for v in (found, wanted)]
        change = np.subtract(*(np.einsum("asb,atb->st", p, p.conj()) for p in parts))
        worst = max(worst, abs(np.linalg.eigvalsh(change)).sum())
    return worst


def neel(length, conserve="Sz"):
    return am.MPS.product(am.Chain("spin-1/2", length, conserve=conserve), "up down")


@settings(max_examples=30)
@given(seeds, st.booleans(), st.sampled_from([-0.3j, 40j, -2.0, 0.5 + 1j]), st.integers(1, 60))
def test_the_krylov_exponential(seed, hermitian, z, size):
    rng = np.random.default_rng(seed)
    matrix, start = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((size, size), (size,)))
    matrix = (matrix + matrix.conj().T * hermitian) / np.sqrt(size) / (1 if hermitian else abs(z))
    matrix += 3 * np.eye(size)
    found = propagate(Matrix(matrix, matrix.diagonal()), start, z, 1e-11, hermitian)
    wanted = expm(z * matrix) @ start / np.linalg.norm(start)
    error = np.exp(found.log_factor) * found.vector - wanted
    assert np.linalg.norm(error) < 1e-8 * np.linalg.norm(wanted)


@given(seeds)
@settings(max_examples=5)
def test_the_distances(seed):
    chain = am.Chain("spin-1/2", 6, conserve={"Sz": 1})
    first, other = (am.MPS.random(chain, 3, seed=seed + k) for k in range(2))
    second = first + 1e-9j * other
    cores = [canonical((state * 1j)._core) for state in (first, second)]
    assert state_distance(*cores) == pytest.approx(1e-9, rel=1e-4)
    assert local_distance(first._unit, other._unit) == pytest.approx(
        pair_error(first.dense(), other.dense())
    )


@settings(max_examples=8)
@given(
    seeds,
    st.sampled_from([None, "Sz"]),
    st.sampled_from([(1,), (1, 2), (3,)]),
    st.sampled_from(["forward", "backward", "imaginary", "lossy"]),
)
def test_the_state_with_its_phase_and_norm(seed, conserve, gaps, kind):
    rng, start = np.random.default_rng(seed), 3 * neel(6, conserve)
    terms = [*spin_terms(rng, 6, gaps), (2.5, [("I", 0)])]
    terms += [(-1j * rng.random(), [("Sz", i)]) for i in range(6 * (kind == "lossy"))]
    time = -1.5 if kind == "backward" else 1.5
    result = am.evolve(am.terms(terms), start, time, tolerance=1e-6, imaginary=kind == "imaginary")
    wanted = exact(terms, start, -time if kind == "imaginary" else -1j * time)
    norm, matrix = np.linalg.norm(wanted), dense_terms(["spin-1/2"] * 6, terms)
    assert np.linalg.norm(result.state.dense() - wanted) < 3e-6 * norm
    assert pair_error(result.state.dense(), wanted) < 1e-6 >= result.errors[0]
    assert result.log_norms == pytest.approx([np.log(norm / 3)], abs=1e-6)
    assert result.overlaps == pytest.approx([start.dense() @ wanted / (3 * norm)], abs=1e-6)
    assert result.energies == pytest.approx([wanted.conj() @ matrix @ wanted / norm**2], abs=1e-5)
    assert np.isrealobj(result.state.dense()) == (kind == "imaginary")


@pytest.mark.parametrize("field", [0, 0.7])
def test_a_multiplet_stays_one_while_the_spin_is_conserved(field):
    terms = spin_terms(np.random.default_rng(0), 6, (1, 2), isotropic=True)
    terms += [(field, [("Sz", 1)])]
    start = am.MPS.random(am.Chain("spin-1/2", 6, conserve={"S": 1}), 2)
    state = am.evolve(am.terms(terms), start, 2, tolerance=1e-7).state
    assert isinstance(state, am.Multiplet) == (not field)
    assert state.dense() == pytest.approx(exact(terms, start, -2j), abs=3e-7)


@pytest.mark.parametrize(
    ("length", "gap", "filled"), [(10, 4, "1111100000"), (16, 1, "0" * 8 + "1" + "0" * 7)]
)
def test_free_fermions_leave_a_product_state_in_few_steps(length, gap, filled):
    start = am.MPS.product(am.Chain("fermion", length, conserve="N"), filled)
    hopping = am.local(f"Cdag {'I ' * (gap - 1)}C + h.c.")
    result = am.evolve(hopping, start, 2, measure=lambda state: state.expect("N"))
    turn = expm(-2j * (np.eye(length, k=gap) + np.eye(length, k=-gap)))
    assert result.measurements[0] == pytest.approx(abs(turn) ** 2 @ [*map(int, filled)], abs=1e-5)
    assert result.moments[0].steps < 40


def test_large_sites_and_a_single_one():
    start = am.MPS.product(am.Chain("boson-10", 2, conserve="N"), [9, 1])
    for state, text in (start, "Bdag B + h.c."), (am.MPS.product(am.Chain("qubit", 1), "0"), "X"):
        wanted = expm(-1j * am.local(text).mpo(state.chain).dense()) @ state.dense()
        assert am.evolve(am.local(text), state, 1).state.dense() == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(("bond", "gaps"), [(1, (1,)), (1, (3,)), (3, (1, 2)), (8, (1,))])
def test_a_binding_cap_shows_in_the_errors_and_the_verdict(bond, gaps):
    terms, times = spin_terms(np.random.default_rng(1), 8, gaps), [0.001, 1, 2]
    options = {"bond": bond, "tolerance": 1e-2 if bond == 1 else 1e-5, "keep_states": True}
    result = am.evolve(am.terms(terms), neel(8), times, **options)
    true = [
        pair_error(s.dense(), exact(terms, neel(8), -1j * t))
        for s, t in zip(result.states, times, strict=True)
    ]
    assert true[-1] <= result.errors[-1] < 30 * true[-1]
    assert result.capped and result.max_bond == bond and 0.001 <= result.held_until < 2
    assert f"held until time {result.held_until:g}" in result.verdict
    assert f"cap of {bond} binds" in result.verdict


def test_what_is_measured_is_held_to_the_tolerance():
    terms = spin_terms(np.random.default_rng(2), 8)
    signs = 1 - 2.0 * (np.arange(256) % 2)
    wanted = signs @ abs(exact(terms, neel(8), -2j)) ** 2
    offset = 500 * wanted

    def magnified(state):
        return {"z": [1000 * state.expect("Sz")[7] - offset]}

    result = am.evolve(am.terms(terms), neel(8), 2, tolerance=1e-3, measure=magnified)
    assert abs(result.measurements[0]["z"][0]) < 1e-3 >= result.errors[0]
    assert result.moments[0].memo.redone


def test_an_interrupted_run_resumes_from_its_stored_record():
    terms, polls = spin_terms(np.random.default_rng(3), 6, (1, 2)), iter(range(10**6))
    arguments = am.terms(terms), neel(6), [0, 0.05, 2]
    early = am.evolve(*arguments, interrupt=lambda: next(polls) > 150, threads=1)
    assert early.interrupted and early.times.tolist() == [0, 0.05] and 0.05 < early.time < 2
    assert "interrupted" in early.verdict
    (moment,) = pickle.loads(pickle.dumps(early)).moments
    stored = Moment.restored(
        moment.state, moment.companion, json.loads(json.dumps(moment.numbers()))
    )
    late = am.evolve(
        arguments[0], None, [0, 0.05, 2, 2.5], resume=replace(early, moments=(stored,))
    )
    assert late.times.tolist() == [0, 0.05, 2, 2.5] and not late.interrupted and not late.states
    assert late.state.dense() == pytest.approx(exact(terms, neel(6), -2.5j), abs=1e-5)
    with pytest.raises(am.AutompsError, match="must begin with the 2"):
        am.evolve(arguments[0], None, [0, 1], resume=early)


def test_threads_and_memory_change_no_number():
    arguments = am.terms(spin_terms(np.random.default_rng(4), 10)), neel(10), 1.5
    plain = am.evolve(*arguments, threads=1).state.dense()
    assert am.evolve(*arguments, threads=2, memory="1 kB").state.dense() == pytest.approx(
        plain, abs=1e-6
    )


def test_two_time_correlators_of_fermions():
    hops = np.diag([1, 0.5, 0.8, 1.2], 1)
    terms = [
        (hops[i, i + 1], [("Cdag", a), ("C", b)])
        for i in range(4)
        for a, b in ((i, i + 1), (i + 1, i))
    ]
    start = am.MPS.product(am.Chain("fermion", 5, conserve="N"), "10010")
    pairs = {"all": ("C", am.terms("Cdag2")), "one": (am.terms("C4"), am.terms("Cdag2"))}
    pairs |= {"full": ("C", am.terms("Cdag0")), "charged": (am.terms("Cdag1"), am.terms("Cdag2"))}
    found = am.evolve(am.terms(terms), start, [0, 1], correlators=pairs).correlators
    wanted = np.array([expm(-1j * time * (hops + hops.T))[:, 2] for time in (0, 1)])
    assert found["all"] == pytest.approx(wanted, abs=1e-5)
    assert found["one"] == pytest.approx(wanted[:, 4], abs=1e-5)
    assert not found["full"].any() and not found["charged"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [1, 0.5]}, "entry 1 is 0.5, which follows 1"),
        ({"times": [-1, 1]}, "all forward or all backward"),
        ({"times": [np.nan]}, "times: "),
        ({"times": [1e12]}, "too many oscillations"),
        ({"tolerance": 0}, "tolerance must be at least"),
        ({"bond": 0}, "bond must be"),
        ({"hamiltonian": am.local("Sp")}, "changes Sz"),
        ({"hamiltonian": "Sz Sz"}, "must be an MPO"),
        ({"start": am.pattern("|0>*")}, "has sites"),
        ({"start": 0 * neel(4)}, "zero"),
        ({"measure": ["Sz"]}, "function of the state"),
        ({"correlators": {"a": "Sz"}}, 'correlator "a"'),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"hamiltonian": am.local("Sz Sz"), "start": neel(4), "times": 1} | changes
    with pytest.raises(am.AutompsError, match=message):
        am.evolve(**arguments)
