import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info as info
from qiskit.circuit import Parameter

import automps as am

WEIGHTS = st.sampled_from([1.0, -0.75, 0.5j, 0.25 - 2j, 0])

needs_observables = pytest.mark.skipif(
    not hasattr(info, "SparseObservable"), reason="came with Qiskit 1.3"
)


def ours(operator):
    return am.from_qiskit(operator).mpo(am.Chain("qubit", operator.num_qubits)).dense()


def theirs(operator):
    return info.Operator(operator.to_matrix()).reverse_qargs().data


def words(letters):
    return st.text(letters, min_size=3, max_size=3)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from(["", "-", "i", "-i"]), words("IXYZ"), WEIGHTS),
        min_size=1,
        max_size=5,
    )
)
def test_pauli_sums_with_phases(terms):
    labels = [phase + word for phase, word, _ in terms]
    operator = info.SparsePauliOp(labels, [weight for *_, weight in terms])
    assert np.allclose(ours(operator), theirs(operator), atol=1e-13)
    assert np.allclose(ours(info.Pauli(labels[0])), theirs(info.Pauli(labels[0])))


@needs_observables
@settings(max_examples=25)
@given(st.lists(st.tuples(words("IXYZ01+-rl"), WEIGHTS), max_size=4))
def test_observables_with_projectors(terms):
    operator = info.SparseObservable.from_list(terms, num_qubits=3)
    expected = sum(weight * info.Operator.from_label(word[::-1]).data for word, weight in terms)
    assert np.allclose(ours(operator), expected, atol=1e-13)


def test_qubit_k_is_site_k():
    chain = am.Chain("qubit", 3)
    operator = info.SparsePauliOp.from_sparse_list([("Z", [0], 1), ("Z", [1], 10)], 3)
    assert am.MPS.product(chain, "100").expect(am.from_qiskit(operator)) == pytest.approx(9)
    nothing = am.from_qiskit(info.Pauli("IXZ")) - am.terms("Z0 X1")
    assert not nothing.mpo(chain).dense().any()


def test_a_phase_that_stayed_in_the_pauli_list():
    operator = info.SparsePauliOp(["XY", "ZI"], [2, 3])
    operator.paulis[0] = info.Pauli("-iYZ")
    expected = 2 * theirs(info.Pauli("-iYZ")) + 3 * theirs(info.Pauli("ZI"))
    assert np.allclose(ours(operator), expected)


def test_a_ground_state_goes_back_as_a_statevector():
    bonds = [(axes, [k, k + 1], 1 + k) for k in range(3) for axes in ("XX", "YY", "ZZ")]
    operator = info.SparsePauliOp.from_sparse_list([*bonds, ("Z", [0], 0.7)], 4)
    ground = am.dmrg(am.from_qiskit(operator).mpo(am.Chain("qubit", 4, conserve={"Sz": 0})))
    assert ground.energy == pytest.approx(np.linalg.eigvalsh(operator.to_matrix())[0])
    vector = info.Statevector(ground.state.dense()).reverse_qargs()
    assert vector.expectation_value(operator) == pytest.approx(ground.energy)


def test_parameters_must_be_bound():
    operator = info.SparsePauliOp(["ZZ", "IX"], [1, 2 * Parameter("g")])
    with pytest.raises(am.AutompsError, match=r"term 1: the coefficient .*g.* is symbolic"):
        am.from_qiskit(operator)
    expected = theirs(info.SparsePauliOp(["ZZ", "IX"], [1, 0.5]))
    assert np.allclose(ours(operator.assign_parameters([0.25])), expected)


@pytest.mark.parametrize("length", [2, 4])
def test_the_chain_has_a_site_for_each_qubit(length):
    operator = am.from_qiskit(info.SparsePauliOp("IXZ"))
    for expression in operator, operator + am.local("Z"):
        with pytest.raises(am.AutompsError, match=f"has 3 qubits, but there are {length} sites"):
            expression.mpo(am.Chain("qubit", length))


def test_only_the_sites_acted_on_must_be_qubits():
    operator = am.from_qiskit(info.SparsePauliOp("Z").apply_layout([1], 2))
    assert np.array_equal(
        operator.mpo(am.Chain(["boson-2", "qubit"], 2)).dense(), np.diag([1, -1] * 3)
    )
    with pytest.raises(am.AutompsError, match="site 1 is of the kind qudit-3"):
        operator.mpo(am.Chain("qudit-3", 2))


def test_refusals():
    with pytest.raises(am.AutompsError, match="but found PauliList"):
        am.from_qiskit(info.PauliList(["X", "Z"]))


@needs_observables
def test_too_many_projectors_are_refused():
    with pytest.raises(am.AutompsError, match="multiplied out"):
        am.from_qiskit(info.SparseObservable("+" * 40))
