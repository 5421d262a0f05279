"""Operators whose indices count a molecule's orbitals, on whichever sites those are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from automps.api.expression import Expression
from automps.api.molecule import Molecule
from automps.api.terms import terms
from automps.base.arrays import Array, finite_numbers
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.products import Products, summed
from automps.diagrams.sources.terms import products_diagram
from automps.spaces.lattice import Chain

_ROUNDING = 1e-12  # what a change of basis leaves of the elements that a point group forbids


class ByOrbital(Expression):
    """What `by_orbital` returns."""

    def __init__(self, operand: Expression | Array) -> None:
        self._operand = operand

    def _products(self, chain: Chain) -> Products:
        orbitals, operand = chain.orbitals or tuple(range(len(chain))), self._operand
        if isinstance(operand, np.ndarray):
            operand = _one_body(operand, chain)
        parts = []
        for factor, part in operand._parts:
            if isinstance(part, Molecule) and len(part.orbitals) == len(orbitals):
                part = part._in_order(orbitals)
            products = part._placed_products(chain)
            if not isinstance(part, Molecule | ByOrbital):
                products = replace(products, site=np.argsort(orbitals)[products.site])
            parts.append((factor, products))
        return summed(parts)

    def _diagram(self, chain: Chain) -> Diagram:
        return products_diagram(self._products(chain), chain)

    def __repr__(self) -> str:
        operand = self._operand
        return f"by_orbital({'a matrix' if isinstance(operand, np.ndarray) else repr(operand)})"


def by_orbital(operator: Expression | ArrayLike) -> Expression:
    """An operator whose indices count orbitals, in the order of the integrals, and not sites.

    On a molecule's chain it follows `reorder`. On any other, orbital k is site k.

    Parameters
    ----------
    operator
        An expression, such as `terms` or a `molecule` of other integrals. Or the matrix of a
        one-electron operator, Σ matrix[p, q] c†(p, σ) c(q, σ), or one such for each spin.

    Examples
    --------
    >>> levels = np.diag([-1.0, 0.0, 1.0])
    >>> zero = np.zeros((3,) * 4)
    >>> atom = am.molecule(one_body=levels, two_body=zero, electrons=2, reorder=[2, 1, 0])
    >>> state = am.dmrg(atom.mpo(atom.chain)).state
    >>> round(state.expect(am.by_orbital(am.terms("N0"))), 6)
    2.0
    >>> round(state.expect(am.by_orbital(levels)), 6)
    -2.0
    """
    if isinstance(operator, Expression):
        if operator._is_state:
            raise AutompsError("by_orbital takes an operator, and this is a state.")
        return ByOrbital(operator)
    if isinstance(operator, str):
        raise AutompsError("by_orbital takes an expression or a matrix. Write terms(text).")
    matrix = finite_numbers(operator, "the one-electron operator")
    count = matrix.shape[-1] if matrix.size and matrix.ndim else -1
    if matrix.shape not in ((count, count), (2, count, count)):
        raise AutompsError(
            "a one-electron operator is a square matrix, or one for each spin, but this has the "
            f"shape {matrix.shape}."
        )
    return ByOrbital(np.where(abs(matrix) > _ROUNDING * abs(matrix).max(), matrix, 0))


def _one_body(matrix: Array, chain: Chain) -> Expression:
    if matrix.shape[-1] != len(chain):
        raise AutompsError(
            f"the matrix is over {matrix.shape[-1]} orbitals, but the chain has {len(chain)}."
        )
    is_spinless = matrix.ndim == 2 and "Cup" not in chain.sites[0].operators
    spins = [""] if is_spinless else ["up", "dn"]
    matrices = np.broadcast_to(matrix, (len(spins), len(chain), len(chain)))
    up, *down = (
        terms(f"Cdag{spin} C{spin}", sites=np.argwhere(own), weights=own[own != 0])
        for spin, own in zip(spins, matrices, strict=True)
    )
    return sum(down, up)
