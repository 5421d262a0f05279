"""What every way of writing an operator or a state has in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy
from typing import Self, TypeVar, cast

import numpy as np

import automps as am
from automps.api.arguments import is_factor, truncation
from automps.automata.letter import IDENTITY
from automps.base.errors import AutompsError, located
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.edge_list import diagram_sum
from automps.diagrams.editing.adjoint import adjoint_diagram
from automps.diagrams.reduction.checks import require_hermitian, require_neutral
from automps.diagrams.reduction.faults import TermError
from automps.diagrams.reduction.least import Reduced, reduce_operator, reduce_state
from automps.diagrams.sources.products import Products, products_of, summed
from automps.diagrams.sources.terms import products_diagram
from automps.mps.construction import state_from_reduced
from automps.mps.mpo import MPO as Operator
from automps.mps.reordering import reordered
from automps.mps.spin_symmetry import invariant
from automps.spaces.infinite import InfiniteChain, NotFiniteError
from automps.spaces.lattice import Chain

_Item = TypeVar("_Item")
Weighted = Sequence[tuple[complex, _Item]]


class Expression:
    """An operator or a state that is not yet tied to a chain. Expressions add and scale.

    A number that is added to an operator stands for that multiple of the identity.

    Examples
    --------
    >>> H = am.local("Z Z") - 0.5 * am.local("X") + 2
    >>> H.mpo(am.Chain("qubit", 4)).bonds
    [3, 3, 3]
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to __rmul__
    _place: str | None = None

    def mpo(self, chain: Chain, *, tolerance: float = 0) -> am.MPO:
        """The operator on `chain`, with the least bond dimension at every cut.

        Parameters
        ----------
        chain
            The sites.
        tolerance
            Compress by at most this relative error. The result's `error` says by how much.

        Examples
        --------
        >>> am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 6)).bonds
        [4, 5, 5, 5, 4]
        """
        _, tolerance = truncation(None, tolerance)
        if isinstance(line := cast(object, chain), InfiniteChain):
            return cast("am.MPO", am.InfiniteMPO._from(self, line, tolerance))
        diagram = self._placed_diagram(chain)
        with self._tracing(chain):
            reduced = reduce_operator(diagram, chain, tolerance=tolerance, keep_trace=not tolerance)
        return am.MPO._wrap(self._vouched_for(reduced, chain))

    def mps(self, chain: Chain) -> am.MPS:
        """The state on `chain`, not normalized, with the least bond dimension at every cut.

        Parameters
        ----------
        chain
            The sites.

        Examples
        --------
        >>> am.pattern("|0>* |1> |0>*").mps(am.Chain("qubit", 4)).bonds
        [2, 2, 2]
        """
        if isinstance(line := cast(object, chain), InfiniteChain):
            return cast("am.MPS", am.InfiniteMPS._from(self, line))
        plain = _checked(chain)._in_order()
        diagram = self._placed_diagram(plain)
        with self._located():
            state = state_from_reduced(plain, reduce_state(diagram, plain))
            return am.MPS._wrap(reordered(state, chain))

    def pepo(self, grid: Chain) -> am.PEPO:
        """The operator on a grid, as a network of the grid's own shape.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.

        Examples
        --------
        >>> am.local("Z Z + (Z; Z)").pepo(am.Grid("qubit", (2, 2))).dense().shape
        (16, 16)
        """
        return am.PEPO(self, grid)

    def peps(self, grid: Chain) -> am.PEPS:
        """The state on a grid, as a network of the grid's own shape.

        Parameters
        ----------
        grid
            The sites, as a `Grid`.

        Examples
        --------
        >>> am.pattern("|0>*").peps(am.Grid("qubit", (2, 2)))
        <PEPS: 2 × 2, bond 1>
        """
        return am.PEPS(self, grid)

    def adjoint(self) -> Expression:
        """The Hermitian conjugate of an operator."""
        if self._is_state:
            raise AutompsError("only an operator has an adjoint, and this is a state.")
        return Sum(tuple((weight.conjugate(), part._adjoint()) for weight, part in self._parts))

    def _adjoint(self) -> Expression:
        """That of one part, at the same place."""
        return Adjoint(self)

    @property
    def _is_state(self) -> bool:
        return False

    def _hamiltonian(self, chain: Chain, tolerance: float = 0) -> am.MPO:
        """An open MPO that a solver will accept."""
        if isinstance(line := cast(object, chain), InfiniteChain):
            return cast(
                "am.MPO", am.InfiniteMPO._from(self, line, tolerance, Expression._hamiltonian)
            )
        _, tolerance = truncation(None, tolerance)
        diagram = self._placed_diagram(chain)
        with self._tracing(chain):
            reduced = reduce_operator(diagram, chain, tolerance=tolerance)
            operator = self._vouched_for(reduced, chain).checked()
            if chain.has_total_spin:
                invariant(operator)
            return am.MPO._wrap(operator)

    def _vouched_for(self, reduced: Reduced, chain: Chain) -> Operator:
        """Testing an MPO costs more than building it, so what the input shows is not tested."""
        known = all(not w.imag and part._is_known_hermitian(chain) for w, part in self._parts)
        known = known and not reduced.error and not reduced.sites[-1].target_charges.any()
        return Operator.of(chain, reduced).knowing(hermitian=known)

    def _is_known_hermitian(self, chain: Chain) -> bool:
        """Whether this part is plainly Hermitian, and even in fermion operators."""
        return False

    def _neutral_mpo(self, chain: Chain) -> am.MPO:
        """The part that changes no charge, which is all that a state of one sector can see."""
        diagram = self._placed_diagram(chain)
        with self._located():
            reduced = reduce_operator(diagram, chain, neutral_part=True)
        return am.MPO._wrap(Operator.of(chain, reduced))

    def _diagram(self, chain: Chain) -> Diagram:
        """This expression unrolled over `chain`, which is in plain order."""
        raise NotImplementedError

    def _products(self, chain: Chain) -> Products:
        """This operator term by term on `chain`, which is in plain order."""
        return products_of(self._diagram(chain))

    @classmethod
    def _diagrams(cls, parts: Weighted[Self], chain: Chain) -> Weighted[Diagram]:
        """The (factor, diagram) pairs for the parts of a sum that are of this class."""
        return [(factor, part._placed_diagram(chain)) for factor, part in parts]

    def _placed_diagram(self, chain: Chain) -> Diagram:
        """Along the MPS. This is the one place where an operator takes the chain's order."""
        if _checked(chain)._order is not None:
            return products_diagram(self._placed_products(chain), chain)
        return self._placed(self._diagram, chain)

    def _placed_products(self, chain: Chain) -> Products:
        """In the lattice's numbering."""
        return self._placed(self._products, chain._in_order())

    def _placed(self, make: Callable[[Chain], _Item], chain: Chain) -> _Item:
        """What `make` gives, with this part's place before its errors and warnings."""
        with located(self._place) if self._place else nullcontext():
            made = make(chain)
            self._warn_of_unplaced(chain)
        return made

    def _warn_of_unplaced(self, chain: Chain) -> None:
        """Name what was written in this part, but has no placement on `chain`."""

    @property
    def _parts(self) -> tuple[tuple[complex, Expression], ...]:
        """The (factor, expression) pairs that add up to this one. None of them is a sum."""
        return ((1.0, self),)

    def _pieces(self, sites: tuple[int, ...], chain: Chain) -> Iterable[Expression]:
        """The smallest parts, each with its own place, that may hold a term on these sites."""
        return (self,)

    def _at(self, place: str) -> Self:
        """The same expression, with error messages that begin with `place`."""
        placed = copy(self)
        placed._place = place
        return placed

    def _located(self) -> AbstractContextManager[None]:
        places = dict.fromkeys(part._place for _, part in self._parts if part._place)
        return located(" and ".join(places)) if places else nullcontext()

    @contextmanager
    def _tracing(self, chain: Chain) -> Iterator[None]:
        """Begin an error about a term with the place where that term was written."""
        try:
            yield
        except AutompsError as error:
            culprit = self._culprit(error, chain) if isinstance(error, TermError) else self
            with culprit._located():
                raise

    def _culprit(self, error: TermError, chain: Chain) -> Expression:
        """The piece that shows the same fault by itself, at best on the same sites."""
        suspects, chain = [], chain._in_order()
        for factor, part in self._parts:
            for piece in part._pieces(error.sites, chain):
                if piece._place is None or piece is self:
                    continue
                try:
                    alone = diagram_sum([(factor, piece._diagram(chain))])
                    operator = Operator.of(chain, reduce_operator(alone, chain))
                    if error.fault != "spin":
                        require_hermitian(operator.sites, chain)
                    elif len(operator.sites[0].value):
                        require_neutral(operator.sites, chain)
                        invariant(operator)
                except TermError as own:
                    if own.fault == error.fault and own.sites == error.sites:
                        return piece
                    suspects += [piece] * (own.fault == error.fault)
        return suspects[0] if suspects else self

    def __add__(self, other: Expression | complex) -> Expression:
        if isinstance(other, Expression):
            return Sum(self._parts + other._parts)
        return self.__radd__(other)

    def __radd__(self, other: complex) -> Expression:
        if not is_factor(other):
            return NotImplemented
        if other == 0:  # which is where Python's sum begins
            return self
        if self._is_state:
            raise AutompsError(
                "a bare number stands for a multiple of the identity, so it cannot be added to a "
                "state. Add another state."
            )
        return Sum(self._parts + (Identity() * other)._parts)

    def __sub__(self, other: Expression | complex) -> Expression:
        if isinstance(other, Expression):
            return self + -other
        return self + -complex(other) if is_factor(other) else NotImplemented

    def __rsub__(self, other: complex) -> Expression:
        return -self + other if is_factor(other) else NotImplemented

    def __neg__(self) -> Expression:
        return self * -1

    def __mul__(self, factor: complex) -> Expression:
        if not is_factor(factor):
            return NotImplemented
        products = ((complex(factor) * weight, part) for weight, part in self._parts)
        return Sum(
            tuple((weight if weight.imag else weight.real, part) for weight, part in products)
        )

    def __rmul__(self, factor: complex) -> Expression:
        return self * factor

    def __truediv__(self, divisor: complex) -> Expression:
        if not is_factor(divisor):
            return NotImplemented
        if divisor == 0:
            raise AutompsError("an expression cannot be divided by zero.")
        return self * (1 / divisor)


def _checked(chain: object) -> Chain:
    if isinstance(chain, InfiniteChain):
        raise NotFiniteError
    if not isinstance(chain, Chain):
        raise AutompsError(
            f'a Chain or a Grid is needed, such as Chain("spin-1/2", 10), not {chain!r}.'
        )
    return chain


class Sum(Expression):
    """Expressions of any kinds, each times a number."""

    def __init__(self, parts: tuple[tuple[complex, Expression], ...]) -> None:
        self._summands = parts

    @property
    def _parts(self) -> tuple[tuple[complex, Expression], ...]:
        return self._summands

    @property
    def _is_state(self) -> bool:
        return any(part._is_state for _, part in self._parts)

    def _diagram(self, chain: Chain) -> Diagram:
        by_class: dict[type[Expression], list[tuple[complex, Expression]]] = {}
        for factor, part in self._parts:
            by_class.setdefault(type(part), []).append((factor, part))
        return diagram_sum(
            [pair for kind, parts in by_class.items() for pair in kind._diagrams(parts, chain)]
        )

    def _products(self, chain: Chain) -> Products:
        return summed((factor, part._placed_products(chain)) for factor, part in self._parts)

    def _at(self, place: str) -> Self:
        return type(self)(tuple((weight, part._at(place)) for weight, part in self._parts))

    def __repr__(self) -> str:
        shown = [f"{w:g} * {part!r}" if w != 1 else repr(part) for w, part in self._parts[:6]]
        return " + ".join(shown) + " + …" * (len(self._parts) > len(shown))


class Identity(Expression):
    """What a number that is added to an operator multiplies."""

    def _diagram(self, chain: Chain) -> Diagram:
        first, one = np.zeros(1, np.int64), np.ones(1)
        layers = (Layer(first, first, first, one),) * len(chain)
        return Diagram((IDENTITY,), layers, (1,) * (len(chain) + 1), one, one)

    def _adjoint(self) -> Expression:
        return self

    def _is_known_hermitian(self, chain: Chain) -> bool:
        return True

    def __repr__(self) -> str:
        return "<identity>"


class Adjoint(Expression):
    """The adjoint of one part. Its fermion signs wait for the sites."""

    def __init__(self, operand: Expression) -> None:
        self._operand, self._place = operand, operand._place

    def _diagram(self, chain: Chain) -> Diagram:
        return adjoint_diagram(self._operand._diagram(chain), chain)

    def _products(self, chain: Chain) -> Products:
        return self._operand._products(chain).adjoint()

    @classmethod
    def _diagrams(cls, parts: Weighted[Self], chain: Chain) -> Weighted[Diagram]:
        """The operands are added first, so that lists of terms share their nodes."""
        total = Sum(tuple((weight.conjugate(), part._operand) for weight, part in parts))
        return [(1, adjoint_diagram(total._diagram(chain), chain))]

    def _adjoint(self) -> Expression:
        return self._operand

    def _warn_of_unplaced(self, chain: Chain) -> None:
        self._operand._warn_of_unplaced(chain)

    def _pieces(self, sites: tuple[int, ...], chain: Chain) -> Iterable[Expression]:
        return map(Adjoint, self._operand._pieces(sites, chain))

    def _at(self, place: str) -> Self:
        return type(self)(self._operand._at(place))

    def __repr__(self) -> str:
        return f"{self._operand!r}.adjoint()"
