"""The public tensor network of any shape."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

from numpy.typing import ArrayLike

from automps.api.arguments import truncation, whole_number
from automps.api.mpo import MPO
from automps.api.pictures import FilePath, shown
from automps.api.wrapper import Wrapper
from automps.base.arrays import Array, finite_numbers, frozen
from automps.base.errors import AutompsError, suggestion, type_name
from automps.blocks.labelled import Labelled, contract
from automps.blocks.threads import blas_threads
from automps.drawing.boxes import draw_network
from automps.drawing.picture import Picture
from automps.mps.reordering import require_plain_order
from automps.network import expectation, network
from automps.network.network import PRIME, NetworkWalk
from automps.network.optimize import Optimizer

Names = str | Sequence[str]


class Network(Wrapper[network.Network]):
    """A tensor network of any shape: named factors, summed over their inner indices.

    Indices are a list of names, or one string with spaces between them. An inner index may join any
    number of factors. An operator has α' (the ket) beside each physical α.

    Parameters
    ----------
    factors
        By name, each factor as (its indices, its array).
    physical
        The indices that stay open, the most significant first. A factor may have any number.

    Examples
    --------
    >>> factors = {"A": ("a i", np.eye(2)), "B": ("i b", [[1, 2], [3, 4]])}
    >>> am.Network(factors, physical="a b").dense()
    array([1., 2., 3., 4.])
    """

    def __init__(self, factors: Mapping[str, tuple[Names, ArrayLike]], *, physical: Names) -> None:
        if not isinstance(factors, Mapping):
            raise AutompsError('give the factors as {"name": ("indices", array), ...}.')
        indices, arrays = [], []
        for name, factor in factors.items():
            if not isinstance(factor, tuple | list) or len(factor) != 2:
                raise AutompsError(f'give factor "{name}" as ("its indices", its array).')
            indices.append(_names(factor[0]))
            arrays.append(frozen(finite_numbers(factor[1], f'factor "{name}"')))
        names = tuple(map(str, factors))
        self._core = network.Network(names, tuple(indices), tuple(arrays), _names(physical))
        network.require_consistent(self._core)

    @property
    def factors(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """As the constructor takes them."""
        core = self._core
        return dict(zip(core.names, zip(core.indices, core.arrays, strict=True), strict=True))

    @property
    def physical(self) -> tuple[str, ...]:
        """The indices that stay open, the most significant first."""
        return self._core.physical

    def dense(self) -> Array:
        """The vector of a state, or the matrix of an operator."""
        core = self._core
        operands = [Labelled(*pair) for pair in zip(core.arrays, core.indices, strict=True)]
        array = contract(operands, core.open_indices, "Ask for single amplitudes instead.")
        rows = prod(array.shape[: len(core.physical)])
        return array.reshape(rows, rows) if core.is_operator else array.ravel()

    def amplitude(self, states: str | Sequence[int]) -> complex:
        """One element of the dense array.

        Parameters
        ----------
        states
            A value for each physical index, and then for each primed one: `"0110"`, or a list.
        """
        sizes, indices = self._core.sizes, self._core.open_indices
        if not isinstance(states, Iterable):
            raise AutompsError(f'give the values as text such as "0110" or a list, not {states!r}.')
        values = [
            str(state) for state in (states.replace(" ", "") if isinstance(states, str) else states)
        ]
        if len(values) != len(indices):
            raise AutompsError(
                f"give one value for each of {' '.join(indices)}, not {len(values)}."
            )
        for value, index in zip(values, indices, strict=True):
            if not value.isdecimal() or int(value) >= sizes[index]:
                raise AutompsError(
                    f'"{index}" runs from 0 to {sizes[index] - 1}, but is given {value}.'
                )
        return expectation.amplitude(self._core, [int(value) for value in values])

    def walks(self) -> Iterator[NetworkWalk]:
        """Each non-zero term of the sum, as (states, signals, weight)."""
        return network.walks(self._core)

    def log_norm(self) -> float:
        """ln √⟨ψ|ψ⟩, which is −∞ for zero."""
        return expectation.log_norm(self._state)

    def expect(self, operator: Network | MPO) -> complex:
        """The expectation value ⟨ψ|operator|ψ⟩ / ⟨ψ|ψ⟩.

        Parameters
        ----------
        operator
            A network, or an MPO whose sites are the physical indices in their order.
        """
        value = expectation.expectation(self._state, self._operator(operator))
        return value if abs(value.imag) > 1e-13 * abs(value) else value.real

    def optimize(
        self,
        hamiltonian: Network | MPO,
        *,
        factors: Names | None = None,
        passes: int = 200,
        tolerance: float = 1e-10,
    ) -> Optimized:
        """Lower the energy one factor at a time.

        Parameters
        ----------
        hamiltonian
            A network, or an MPO whose sites are the physical indices in their order.
        factors
            The names of the factors that may change. By default all.
        passes
            The largest number of passes over those factors.
        tolerance
            The relative change in energy over a pass that counts as converged.

        Returns
        -------
        Optimized
            The new `state`, its `energy`, the `energies` on the way, and whether it `converged`.

        Examples
        --------
        >>> factors = {"A": ("a i", np.eye(2)), "B": ("i b", [[1, 2], [3, 4]])}
        >>> H = am.local("X X + Z Z").mpo(am.Chain("qubit", 2))
        >>> print(f"{am.Network(factors, physical='a b').optimize(H).energy:.6f}")
        -2.000000
        """
        names = self._core.names
        tolerance = truncation(None, tolerance)[1]
        if isinstance(factors, str) and factors in names:
            factors = [factors]
        chosen = names if factors is None else _names(factors)
        for name in chosen:
            if name not in names:
                raise AutompsError(f'there is no factor "{name}". {suggestion(name, names)}')
        state, operator = self._state, self._operator(hamiltonian)
        order, passes = [names.index(name) for name in chosen], whole_number(passes, "passes", 1)
        with blas_threads():
            optimizer = Optimizer(state, operator)
            energies, converged = optimizer.sweep(order, passes, tolerance)
        return Optimized(self._wrap(optimizer.state), energies[-1], energies, converged)

    def draw(self, path: FilePath | None = None) -> Picture:
        """A picture of the factors and their indices.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        indices = dict(zip(self._core.names, self._core.indices, strict=True))
        return shown(draw_network(indices, self._core.open_indices), path)

    def __repr__(self) -> str:
        factors = (f"{name}[{' '.join(held)}]" for name, (held, _) in self.factors.items())
        return f"<Network: {' '.join(factors):.200}>"

    @property
    def _state(self) -> network.Network:
        if self._core.is_operator:
            raise AutompsError("this network is an operator, where a state is needed.")
        return self._core

    def _operator(self, operator: Network | MPO) -> network.Network:
        if isinstance(operator, Network):
            return operator._core
        if not isinstance(operator, MPO):
            raise AutompsError(f"expected a Network or an MPO, but found {type_name(operator)}.")
        require_plain_order(operator.chain, "a Network")
        return network.chain_operator(operator.tensors(), self.physical)


@dataclass(frozen=True)
class Optimized:
    """`energies` holds the start's, and then one for each factor solved. They never rise."""

    state: Network
    energy: float
    energies: tuple[float, ...]
    converged: bool


def _names(names: Names) -> tuple[str, ...]:
    if not isinstance(names, Iterable):
        raise AutompsError(f'give names as text such as "a i j" or a list, not {names!r}.')
    listed = names.replace(",", " ").split() if isinstance(names, str) else map(str, names)
    return tuple(name.replace("′", PRIME).replace("’", PRIME) for name in listed)
