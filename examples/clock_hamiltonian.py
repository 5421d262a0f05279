"""A Feynman–Kitaev clock Hamiltonian, put together with the algebra of automata.

The chain holds three data qubits and then a clock, which shows time t as t ones followed by
zeros. The ground state has energy 0 and is the circuit's history: the sum over t of the data after
t gates, beside the clock at t.
"""

import automps as am

QUBITS = 3
GATES = [
    am.pattern("(X + Z)/sqrt(2) I I"),  # Hadamard
    am.pattern("(P0 I + P1 X) I"),  # controlled NOT
    am.pattern("I (P0 + exp(1j*pi/4) P1) I"),  # T
    am.pattern("I (P0 I + P1 X)"),
]
STEPS = len(GATES)


def tick(time: int) -> am.Automaton:
    """Move the clock from `time` to `time` + 1, looking at three of its sites at most."""
    before = f"I{{{time - 1}}} P1" if time else ""
    after = "P0 I*" if time + 1 < STEPS else ""
    return am.pattern(f"{before} |1><0| {after}")


def hamiltonian() -> am.Automaton:
    data = am.pattern("I").repeat(QUBITS)
    not_a_time = data.concatenate(am.pattern("I* P0 P1 I*"))
    a_qubit_set = am.pattern("I* P1 I*") & am.pattern("I + P1").repeat(QUBITS)
    total = not_a_time + a_qubit_set.concatenate(am.pattern("P0 I*"))
    for time, gate in enumerate(GATES):
        forward = gate.concatenate(tick(time))
        back = forward.adjoint()
        total += (back @ forward + forward @ back - forward - back) / 2
    return total


def history() -> am.Automaton:
    data = [am.pattern("|0>").repeat(QUBITS)]
    for gate in GATES:
        data.append(gate @ data[-1])
    moments = [
        state.concatenate(am.pattern("|1>{t} |0>*", t=time)) for time, state in enumerate(data)
    ]
    return sum(moments[1:], moments[0])


if __name__ == "__main__":
    chain = am.Chain("qubit", QUBITS + STEPS)
    operator = hamiltonian().mpo(chain)
    ground = am.dmrg(operator, bond=16)
    overlap = ground.state.overlap(history().mps(chain).normalize())
    print(f"MPO bonds {operator.bonds}")
    print(f"ground energy {ground.energy:.1e}, overlap with the history state {abs(overlap):.10f}")
