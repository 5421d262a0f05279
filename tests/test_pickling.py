"""Every public object pickles, and gives the same answers afterwards."""

import inspect
import pickle
from dataclasses import astuple
from functools import partial

import numpy as np
import pytest
from public_surface import current

import automps as am

CHAIN = am.Chain("spin-1/2", 6, conserve={"Sz": 0}, operators={"Q": "2 Sz"})
GRID = am.Grid("qubit", (2, 2))
EXCHANGE = "Sx Sx + Sy Sy + Sz Sz"
TABLES = {
    "sites": "spin-1/2",
    "length": 6,
    "conserve": {"Sz": 0},
    "parameters": {"h": [0.1] * 6},
    "hamiltonian": {"local": "h[i] Sz", "pairs": {"operators": EXCHANGE, "coupling": "1/r^2"}},
    "state": {"pattern": "(|0> |1>)*"},
    "measure": {
        "profiles": "Sz",
        "expect": {"all": {"pairs": {"operators": "Z Z", "coupling": 1}}},
    },
}


def matrix(expression):
    return expression.mpo(CHAIN).dense()


def hamiltonian():
    return am.local(EXCHANGE).mpo(CHAIN)


def solved(item):
    return round(am.dmrg(item).energy, 8)


def model_answers(model):
    result = model.solve()
    return round(result.energy, 8), model.measure(model.state())


def deep_history():
    automaton = am.pattern("I* (Sp Sm + h.c.) I*")
    for _ in range(1500):
        automaton = -automaton
    return automaton


def molecule():
    return am.molecule(one_body=-np.ones((2, 2)), two_body=np.ones((2,) * 4), electrons=2)


def network():
    return am.Network({"A": ("a i", np.eye(2)), "B": ("i b", [[1, 2], [3, 4]])}, physical="a b")


def solver_answers(solver):
    solver.stdout.flush()
    return round(solver.kernel(-np.ones((2, 2)), np.ones((2,) * 4), 2, 2)[0], 8)


def refusal():
    with pytest.raises(am.AutompsError) as caught:
        am.dmrg(am.local("Sx").mpo(CHAIN))
    return caught.value


def diagram():
    return am.pattern("I* Z Z I*").diagram(6)


def extrapolation():
    long = am.local(EXCHANGE).mpo(am.Chain("spin-1/2", 16))
    return am.dmrg(long, bond=16, extrapolate=True).extrapolation


# By public class: ways to make one, and what to ask of it.
def kagome():
    return am.Grid("qubit", (2, 2), lattice="kagome")


def infinite_ising():
    return am.local("-Z Z - 1.2 X").mpo(am.Chain("qubit", "infinite"))


CASES = {
    "Expression": (
        matrix,
        lambda: am.local("cos(i) (Sp Sm + h.c.)"),
        lambda: am.terms("1j Sp0 Sm3 + h.c.") - 1,
        lambda: am.pairs(EXCHANGE, "J / r^2", J=2),
        lambda: am.pairs(EXCHANGE, np.exp),
        lambda: am.pairs(EXCHANGE, np.ones((6, 6))),
        lambda: am.pairs("Sp Sm", 2j).adjoint(),
    ),
    "Automaton": (matrix, lambda: am.pattern("I* h[i] Q I*", h=np.arange(6)), deep_history),
    "Agent": (lambda a: a.pepo(GRID).dense(), lambda: am.Agent.from_local(am.local("X; X"), GRID)),
    "Diagram": (matrix, diagram),
    "Molecule": (lambda m: solved(m.mpo(m.chain)), molecule),
    "Chain": (
        lambda c: (c == CHAIN, solved(am.local("Q Q").mpo(c) + hamiltonian())),
        lambda: CHAIN,
    ),
    "Grid": (lambda grid: am.local("X; Z").mpo(grid).dense(), lambda: GRID),
    "Site": (lambda s: am.local("Q").mpo(am.Chain(s, 2)).dense(), lambda: CHAIN.sites[0]),
    "Charge": (lambda charge: charge, lambda: am.Charge([0, 1], modulus=2)),
    "MPO": (solved, hamiltonian),
    "InfiniteMPO": (lambda H: (H.tensors(), H.symmetries()), infinite_ising),
    "InfiniteMPS": (
        lambda state: (state.growth, state.correlations("Z")),
        lambda: am.pattern("(|0> + |1> |0>)*").mps(am.Chain("qubit", "infinite")),
    ),
    "InfiniteResult": (
        lambda result: (result.verdict, result.correlation_length, result.state.entropy()),
        lambda: am.dmrg(infinite_ising(), bond=4),
    ),
    "Scaling": (astuple, lambda: am.dmrg(infinite_ising(), bond=8).scaling),
    "LinearOperator": (
        lambda linear: (linear @ np.arange(20), linear.H @ np.arange(20)),
        lambda: am.local("1j Sp Sm").mpo(CHAIN).linear_operator(),
    ),
    "MPS": (
        lambda state: (state.expect(hamiltonian()), state.entropy(), state.tensors()),
        lambda: am.MPS.random(CHAIN, 4),
        lambda: (3 * am.MPS.random(CHAIN, 4)).canonical(3),
    ),
    "PEPO": (lambda o: am.PEPS.random(GRID, 2).expect(o).value, lambda: am.local("X").pepo(GRID)),
    "PEPS": (lambda state: state.expect("Z").value, lambda: am.PEPS.random(GRID, 2)),
    "Network": (lambda item: item.dense(), network),
    "Model": (model_answers, lambda: am.Model(TABLES)),
    "Result": (
        lambda r: (r.verdict, r.energies, tuple(r.energy_errors), [s.dense() for s in r.states]),
        lambda: am.dmrg(hamiltonian(), states=2),
        lambda: am.dmrg(am.local("Z Z + X").pepo(GRID), ansatz="peps", bond=1),
        lambda: am.dmrg(am.local("Z Z + X").mpo(am.Chain("qubit", 4)), ansatz="ring", bond=2),
    ),
    "Thermodynamics": (lambda t: (t.verdict, t.entropies), lambda: am.thermal(hamiltonian(), 0.1)),
    "CentralCharge": (tuple, lambda: am.MPS.random(am.Chain("qubit", 24), 8).central_charge()),
    "Lattice": (lambda lattice: lattice.shell(2), lambda: kagome().lattice),
    "Link": (tuple, lambda: kagome().lattice.shell(1)[0]),
    "Evolution": (
        lambda found: (found.verdict, found.energies, found.state.dense()),
        lambda: am.evolve(hamiltonian(), am.MPS.product(hamiltonian().chain, [0, 1]), [0.5]),
    ),
    "Spectrum": (
        lambda found: (found.verdict, found.values),
        lambda: am.spectral(hamiltonian(), "Sz", momenta=3, frequencies=1, width=2),
    ),
    "CASCISolver": (solver_answers, partial(am.CASCISolver, bond=8)),
    "AutompsError": (lambda error: (type(error), error.args), refusal),
    "AutompsWarning": (str, lambda: am.AutompsWarning("doubt")),
    "Pass": (repr, lambda: am.dmrg(hamiltonian()).passes[0]),
    "Evidence": (repr, lambda: am.dmrg(hamiltonian()).evidence[0]),
    "Multiplet": (
        lambda state: (state.bonds, state.sector, state.dense().tolist()),
        lambda: am.MPS.random(am.Chain("spin-1/2", 5, conserve={"S": 1.5, "Sz": 0.5}), 4),
    ),
    "SearchRecord": (astuple, lambda: am.SearchRecord("random", 3, 1)),
    "Extrapolation": (lambda fit: (fit.energy, fit.bonds), extrapolation),
    "Estimate": (astuple, lambda: am.PEPS.random(GRID, 2).expect("Z")),
    "Optimized": (
        lambda done: (done.energy, done.state.dense()),
        lambda: network().optimize(am.local("X X").mpo(am.Chain("qubit", 2))),
    ),
    "Walk": (lambda walk: diagram().draw(walk=walk).dot, lambda: next(diagram().walks())),
    "NetworkWalk": (repr, lambda: next(network().walks())),
    "Picture": (lambda picture: picture.dot, lambda: diagram().draw()),
}


def test_no_public_class_is_left_out():
    returned = {name.partition(".")[0] for name in current() if "." in name and " " not in name}
    exported = {name for name in am.__all__ if inspect.isclass(getattr(am, name))}
    assert returned | exported <= CASES.keys()


@pytest.mark.parametrize(
    ("ask", "make"),
    [
        pytest.param(ask, make, id=f"{name}-{number}")
        for name, (ask, *makers) in CASES.items()
        for number, make in enumerate(makers)
    ],
)
def test_it_answers_alike_whether_pickled_before_or_after_use(ask, make):
    item = make()
    fresh = pickle.dumps(item)
    expected = ask(item)
    for stored in fresh, pickle.dumps(item):
        np.testing.assert_equal(ask(pickle.loads(stored)), expected)


def test_imported_operators():
    pauli = pytest.importorskip("qiskit.quantum_info").Pauli("IIIIZZ")
    restored = pickle.loads(pickle.dumps(am.from_qiskit(pauli)))
    assert np.allclose(matrix(restored), matrix(am.terms("Z0 Z1")))
