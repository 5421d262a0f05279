"""The paper's worked automata, and operators that no list of terms could hold."""

import math
import runpy
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from enumeration import SPIN

import automps as am

FOUR = am.Chain("qubit", 4)


def kets(*strings):
    return sum(np.eye(2 ** len(string))[int(string, 2)] for string in strings)


def paulis(*strings):
    return sum(reduce(np.kron, [SPIN[name] for name in string]) for string in strings)


def test_the_w_state_has_two_states():
    w = am.pattern("|0>* |1> |0>*")
    assert len(w.states) == 2
    assert (w("0100"), w("0110")) == (1, 0)
    np.testing.assert_allclose(
        w.mps(FOUR).dense(), kets("1000", "0100", "0010", "0001"), atol=1e-14
    )


def test_the_field_operator():
    field = am.pattern("I* Z I*").mpo(FOUR)
    assert field.bonds == [2, 2, 2]
    np.testing.assert_allclose(field.dense(), paulis("ZIII", "IZII", "IIZI", "IIIZ"), atol=1e-14)


def test_words_that_end_in_00_or_11():
    on_0, on_1 = np.eye(5)[[1, 2, 2, 1, 1]], np.eye(5)[[3, 3, 3, 4, 4]]
    alpha, omega = [1, 0, 0, 0, 0], [0, 0, 1, 0, 1]
    ending = am.Automaton.from_tuple("ABCDE", [0, 1], {0: on_0, 1: on_1}, alpha, omega)
    strings = ["".join(bits) for bits in product("01", repeat=4) if bits[-1] == bits[-2]]
    np.testing.assert_allclose(ending.mps(FOUR).dense(), kets(*strings), atol=1e-14)
    assert ending.equivalent(am.pattern("(|0> + |1>)* (|0> |0> + |1> |1>)"))
    assert len(ending.minimize().states) == 4  # one fewer than any deterministic automaton

    misprint = np.eye(5)[[3, 4, 4, 3, 3]]
    printed = am.Automaton.from_tuple("ABCDE", [0, 1], [on_0, misprint], alpha, omega)
    assert ending.witness(printed) == "01"


def test_neighbouring_ones_and_the_coupling_of_the_same_shape():
    ones = am.pattern("|0>* |1> |1> |0>*")
    np.testing.assert_allclose(ones.mps(FOUR).dense(), kets("1100", "0110", "0011"), atol=1e-14)
    coupling = am.pattern("I* X X I*")
    assert len(ones.states) == len(coupling.states) == max(coupling.mpo(FOUR).bonds) == 3
    np.testing.assert_allclose(
        coupling.mpo(FOUR).dense(), paulis("XXII", "IXXI", "IIXX"), atol=1e-14
    )


def test_the_trace_does_not_close_an_open_chain_hamiltonian():
    edges = [edge[:3] for edge in am.pattern("I* X X I*").edges]
    assert am.Automaton(edges, closure="trace").words(4) == {"I I I I": 2}


def test_the_projector_on_no_neighbouring_ones_counts_fibonacci_numbers():
    allowed = am.pattern("(P0 + P1)* P1 P1 (P0 + P1)*").complement()
    assert allowed.equivalent(am.pattern("(P0 + P1 P0)* P1?"))
    previous, fibonacci = 1, 1
    for _ in range(1000):
        previous, fibonacci = fibonacci, previous + fibonacci
    projector = allowed.mpo(am.Chain("qubit", 1000))
    assert max(projector.bonds) == 2
    assert projector.trace() == pytest.approx(fibonacci, rel=1e-10)


@pytest.mark.parametrize("k", [0, 3, 40])
def test_the_projector_on_exactly_k_ones(k):
    projector = am.pattern("P0* (P1 P0*){k}", k=k).mpo(am.Chain("qubit", 1000))
    assert max(projector.bonds) == k + 1
    assert projector.trace() == pytest.approx(math.comb(1000, k), rel=1e-10)


def test_the_fourth_power_of_the_number_has_bond_five():
    number = am.pattern("I* N I*")
    fourth = number @ number @ number @ number
    assert len(fourth.minimize().states) == 5
    assert max(fourth.mpo(am.Chain("fermion", 1000)).bonds) == 5
    counts = np.array([index.bit_count() for index in range(2**7)])
    found = fourth.mpo(am.Chain("fermion", 7)).dense()
    np.testing.assert_allclose(found, np.diag(counts**4), atol=1e-9)


@pytest.mark.parametrize("length", [3, 8, 101])
def test_the_aklt_state_on_a_ring(length):
    edges = [
        ("up", "sqrt(2) |0>", "down"),
        ("up", "-|1>", "up"),
        ("down", "|1>", "down"),
        ("down", "-sqrt(2) |2>", "up"),
    ]
    ring = am.Chain("spin-1", length, periodic=True)
    exchange = am.pattern("Sx Sx + Sy Sy + Sz Sz")
    hamiltonian = am.local(exchange + exchange @ exchange / 3).mpo(ring)
    state = am.Automaton(edges, closure="trace").mps(ring)
    assert state.expect(hamiltonian) == pytest.approx(-2 * length / 3)


def test_the_clock_hamiltonian_has_the_history_as_its_ground_state():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "clock_hamiltonian.py"))
    hadamard, phase = np.array([[1, 1], [1, -1]]) / 2**0.5, np.diag([1, np.exp(0.25j * np.pi)])
    cnot, idle = np.eye(4)[[0, 1, 3, 2]], np.eye(2)
    data, history = kets("000"), np.kron(kets("000"), kets("0000"))
    layers = [(hadamard, idle, idle), (cnot, idle), (idle, phase, idle), (idle, cnot)]
    for time, layer in enumerate(layers, 1):
        data = reduce(np.kron, layer) @ data
        history = history + np.kron(data, kets(("1" * time).ljust(4, "0")))

    chain = am.Chain("qubit", 7)
    operator = example["hamiltonian"]().mpo(chain)
    energies, vectors = np.linalg.eigh(operator.dense())
    assert energies[0] == pytest.approx(0, abs=1e-12)
    assert energies[1] > 0.01
    assert abs(np.vdot(vectors[:, 0], history)) == pytest.approx(5**0.5)
    np.testing.assert_allclose(example["history"]().mps(chain).dense(), history, atol=1e-12)
    assert am.dmrg(operator, bond=16).energy == pytest.approx(0, abs=1e-9)


def test_a_name_is_drawn_as_text():
    name = '<b>"a" & $x$'
    assert "$x$" in am.Automaton([(name, "X", name)], closure="trace").draw().dot
