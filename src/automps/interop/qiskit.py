"""Qiskit's operators as terms. Qubit k is site k, though its labels are read from the right."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.interop.products import Factor, Imported, multiplied_out

# By the names of Qiskit's BitTerm, which has no label in Qiskit 1.
_LETTERS = {
    "X": [(1.0, "X")],
    "Y": [(1.0, "Y")],
    "Z": [(1.0, "Z")],
    "ZERO": [(1.0, "P0")],
    "ONE": [(1.0, "P1")],
    "PLUS": [(0.5, "I"), (0.5, "X")],
    "MINUS": [(0.5, "I"), (-0.5, "X")],
    "RIGHT": [(0.5, "I"), (0.5, "Y")],
    "LEFT": [(0.5, "I"), (-0.5, "Y")],
}


def qiskit_terms(operator: Any) -> Imported:
    info = optional_module("qiskit.quantum_info", extra="qiskit")
    if isinstance(operator, info.Pauli):
        operator = info.SparsePauliOp(operator)
    if isinstance(operator, info.SparsePauliOp):
        products = _pauli_products(operator)
    elif isinstance(operator, getattr(info, "SparseObservable", ())):  # since Qiskit 1.3
        products = _observable_products(operator)
    else:
        raise AutompsError(
            "expected a SparsePauliOp, a Pauli or a SparseObservable, but found "
            f"{type(operator).__name__}."
        )
    return Imported(multiplied_out(products), "qubit", operator.num_qubits)


def _pauli_products(operator: Any) -> Iterator[tuple[Any, list[Factor]]]:
    paulis = operator.paulis
    # A Pauli that was edited in place keeps a phase of its own beside the coefficient.
    rows = zip(operator.coeffs, paulis.phase.tolist(), paulis.x + 2 * paulis.z, strict=True)
    for coefficient, phase, codes in rows:
        qubits = np.flatnonzero(codes).tolist()
        yield (
            coefficient * (-1j) ** phase if phase else coefficient,
            [(qubit, _LETTERS["IXZY"[codes[qubit]]]) for qubit in qubits],
        )


def _observable_products(operator: Any) -> Iterator[tuple[Any, list[Factor]]]:
    for term in operator:
        letters = (_LETTERS[operator.BitTerm(code).name] for code in term.bit_terms)
        yield term.coeff, list(zip(term.indices.tolist(), letters, strict=True))
