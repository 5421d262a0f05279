"""OpenFermion's operators as terms.

Each class is read as it stands, because OpenFermion's own conversions drop weights below 1e-8.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from automps.base.arrays import finite_numbers
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.diagrams.sources.term_list import TermList, joined
from automps.interop.products import Factor, Imported, multiplied_out

_LADDER = ("C", "Cdag")
_MAJORANA = ([(1, "C"), (1, "Cdag")], [(-1j, "C"), (1j, "Cdag")])


def openfermion_terms(operator: Any, *, spin: bool) -> Imported:
    """With `spin`, modes 2k and 2k + 1 are the up and down electrons of site k."""
    library = optional_module("openfermion", extra="openfermion")
    if isinstance(operator, library.QubitOperator | library.IsingOperator):
        if spin:
            raise AutompsError("spin=True is for fermion operators, but this one acts on qubits.")
        products = (
            (weight, [(qubit, [(1, axis)]) for qubit, axis in word])
            for word, weight in operator.terms.items()
        )
        return Imported(multiplied_out(products), "qubit")
    terms = _fermion_terms(operator, library)
    return Imported(_on_electrons(terms), "electron") if spin else Imported(terms, "fermion")


def _fermion_terms(operator: Any, library: Any) -> TermList:
    if isinstance(operator, library.FermionOperator):
        return multiplied_out(
            (weight, [(mode, [(1, _LADDER[raising])]) for mode, raising in word])
            for word, weight in operator.terms.items()
        )
    if isinstance(operator, library.MajoranaOperator):
        return multiplied_out(
            (weight, list(_majoranas(word))) for word, weight in operator.terms.items()
        )
    if isinstance(operator, library.DiagonalCoulombHamiltonian):
        hopping = {(): operator.constant, ("Cdag", "C"): operator.one_body}
        return _tensor_terms(hopping | {("N", "N"): operator.two_body})
    if isinstance(operator, library.DOCIHamiltonian):
        raise AutompsError(
            "a DOCIHamiltonian could act on pairs or on their electrons. For pairs, pass its "
            ".qubit_operator."
        )
    if isinstance(operator, library.BosonOperator):
        raise AutompsError(
            'give a BosonOperator as text: terms(f"BosonOperator:\\n{operator}"). Printing drops '
            "weights below 1e-8."
        )
    is_density = isinstance(operator, library.InteractionRDM)
    if isinstance(operator, library.PolynomialTensor) and not is_density:
        tensors = operator.n_body_tensors.items()
        return _tensor_terms({tuple(_LADDER[k] for k in key): tensor for key, tensor in tensors})
    raise AutompsError(
        "expected one of OpenFermion's operators on qubits or fermions, such as a QubitOperator, "
        f"a FermionOperator or an InteractionOperator, but found {type(operator).__name__}."
    )


def _majoranas(word: tuple[int, ...]) -> Iterator[Factor]:
    return ((index // 2, _MAJORANA[index % 2]) for index in word)


def _tensor_terms(tensors: Mapping[tuple[str, ...], Any]) -> TermList:
    """Each tensor has an axis for the mode of each of its operators."""
    parts = []
    for names, tensor in tensors.items():
        weights = finite_numbers(tensor, f"the tensor of {' '.join(names) or 'the constant'}")
        parts.append((1, TermList.of_one_shape(names, np.argwhere(weights), weights[weights != 0])))
    return joined(parts)


def _on_electrons(terms: TermList) -> TermList:
    site, down = np.divmod(terms.site, 2)
    names = tuple(name + spin for name in terms.names for spin in ("up", "dn"))
    return replace(terms, names=names, name=2 * terms.name + down, site=site)
