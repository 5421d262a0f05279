"""Operators from OpenFermion and Qiskit."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from automps.api.expression import Expression, Weighted
from automps.api.terms import Terms
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.products import Products
from automps.interop.openfermion import openfermion_terms
from automps.interop.products import Imported
from automps.interop.qiskit import qiskit_terms
from automps.spaces.catalogue import named_site
from automps.spaces.lattice import Chain
from automps.spaces.site import acts_as


class ImportedTerms(Terms):
    """Terms that know their kind of site: a qudit also has an X and a Z, but other ones."""

    def __init__(self, imported: Imported) -> None:
        self._core, self._kind, self._length = imported

    def _diagram(self, chain: Chain) -> Diagram:
        self._require_fit(chain)
        return super()._diagram(chain)

    def _products(self, chain: Chain) -> Products:
        self._require_fit(chain)
        return super()._products(chain)

    @classmethod
    def _diagrams(cls, parts: Weighted[Self], chain: Chain) -> Weighted[Diagram]:
        for _, part in parts:
            part._require_fit(chain)
        return super()._diagrams(parts, chain)

    def _require_fit(self, chain: Chain) -> None:
        if self._length not in (None, len(chain)):
            raise AutompsError(
                f"the operator has {self._length} qubits, but there are {len(chain)} sites. To "
                "place it among more, use its apply_layout first."
            )
        wanted, sites = named_site(self._kind), self._core.site
        for position in np.unique(sites[sites < len(chain)]).tolist():
            site = chain.sites[position]
            if site is not wanted and not acts_as(site, wanted, self._core.names):
                hint = " For spin orbitals, give spin=True." * (
                    (self._kind, site.name) == ("fermion", "electron")
                )
                raise AutompsError(
                    f"this operator needs {self._kind} sites, but site {position} is of the "
                    f"kind {site.name}.{hint}"
                )


def from_openfermion(operator: Any, *, spin: bool = False) -> Expression:
    """One of OpenFermion's operators, for `qubit` or `fermion` sites. Qubit or mode k is site k.

    Parameters
    ----------
    operator
        Such as a QubitOperator, a FermionOperator or an InteractionOperator.
    spin
        Make it for `electron` sites: mode 2k is up on site k, and mode 2k + 1 is down.

    Examples
    --------
    >>> from openfermion import QubitOperator
    >>> am.from_openfermion(QubitOperator("X0 X1") + QubitOperator("Z0"))
    <2 terms>
    """
    return ImportedTerms(openfermion_terms(operator, spin=spin))


def from_qiskit(operator: Any) -> Expression:
    """One of Qiskit's operators, for as many `qubit` sites as it has qubits.

    Qubit k is site k, so the label "XZ" is Z on site 0 and X on site 1.

    Parameters
    ----------
    operator
        A SparsePauliOp, Pauli or SparseObservable.

    Examples
    --------
    >>> from qiskit.quantum_info import SparsePauliOp
    >>> am.from_qiskit(SparsePauliOp(["XX", "IZ"], [1, 0.5]))
    <2 terms>
    """
    return ImportedTerms(qiskit_terms(operator))
