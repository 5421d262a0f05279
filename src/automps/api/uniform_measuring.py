"""What a measurement on an infinite chain asks for, checked before there is a state."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from automps.api import families
from automps.api.correlator import Correlator
from automps.api.local import Local, local
from automps.automata.language.number_lists import number_list
from automps.automata.language.parameters import Parameters
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.diagrams.uniform.bulk import period_of_weights
from automps.measurements.correlations import Pairing
from automps.measurements.observables import Family, left_out, profile, real_if_rounding, size_of
from automps.measurements.probe import Probe
from automps.measurements.products import expectations
from automps.measurements.uniform_correlations import Series, TwoPoint, window_probe
from automps.measurements.words import adjoint
from automps.mps.uniform_arrays import members, uncharged
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import InfiniteChain
from automps.spaces.multiplets import member_chain

DEFAULT_ROWS = 20
_FARTHEST = 10**15

Operand = str | ArrayLike


class Window:
    """Enough of the chain to hold some operators on each site of one cell, from `origin` on.

    That cell is the least in which both the state and the operators' weights repeat.
    """

    def __init__(
        self,
        line: InfiniteChain,
        cell: int,
        operators: Iterable[Operand | None],
        parameters: Parameters,
        rows: int = 0,
    ) -> None:
        texts = [text for text in operators if isinstance(text, str)]
        automata = [cast(Local, local(text, **(parameters or {})))._core for text in texts]
        formulas = (f for each in automata for edge in each.edges for f in edge.weight.formulas)
        self.cell = math.lcm(cell, period_of_weights(formulas, line))
        rows += max((len(each.states) for each in automata), default=1)
        if line.is_grid:  # a step round a shifted cylinder can cross rows
            rows *= 1 + abs(line.stretch(line.row).shift[1])
        self.origin = -(-rows * line.row // self.cell) * self.cell
        self.line, self.chain = line, line.stretch(4 * self.origin + 2 * self.cell)
        self.sites = range(self.origin, self.origin + self.cell)

    def probe(self, state: UniformMPS) -> Probe:
        names = member_chain(state.chain)._conserved_names
        line = self.line.conserving(names if state.symmetry.is_abelian else self.line.names)
        return window_probe(state, line.stretch(len(self.chain)))


def cell_profile(
    line: InfiniteChain, cell: int, operator: Operand, parameters: Parameters = None
) -> tuple[Window, Family]:
    window = Window(line, cell, [operator], parameters)
    if isinstance(operator, str):
        family = families.pattern_family(window.chain, operator, parameters)
    else:
        family = families.one_site_family(window.chain, operator)
    return window, [family[site] for site in window.sites]


def cell_bonds(
    line: InfiniteChain, cell: int, operators: str, shell: int, parameters: Parameters = None
) -> tuple[Window, Family, Indices]:
    """With the bonds that begin in the cell. Their other ends may lie beyond it."""
    rows = max(abs(link.offset[0]) + abs(link.offset[1]) for link in line.lattice.shell(shell))
    window = Window(line, cell, [], parameters, rows)
    bonds = window.chain.neighbours(shell)
    family = families.bond_family(window.chain, operators, shell, parameters)
    chosen = np.flatnonzero(np.isin(bonds[:, 0], window.sites))
    return window, [family[bond] for bond in chosen.tolist()], bonds[chosen] - window.origin


def values_of(state: UniformMPS, window: Window, family: Family) -> Array:
    return profile(window.probe(state), family)


def distances_of(line: InfiniteChain, given: object, parameters: Parameters = None) -> Indices:
    if given is None:
        return np.arange(DEFAULT_ROWS + 1) * line.row
    numbers = np.array(number_list(list(given) if isinstance(given, range) else given, parameters))
    whole = np.rint(numbers)
    if (abs(numbers - whole) > 1e-9 * abs(whole)).any() or (abs(whole) > _FARTHEST).any():
        raise AutompsError(f"a distance is a whole number of sites, up to {_FARTHEST:.0e}.")
    return np.asarray(whole, np.int64)


class CellCorrelator:
    """⟨first second⟩, with `first` on each site of a cell, and a `string` on the sites between."""

    def __init__(
        self,
        line: InfiniteChain,
        cell: int,
        first: Operand,
        second: Operand | None,
        string: Operand | None = None,
        parameters: Parameters = None,
    ) -> None:
        self._window = window = Window(line, cell, [first, second, string], parameters)
        asked = Correlator(window.chain, first, second, sites=window.sites, parameters=parameters)
        self._pairings, self._strings = asked.pairings, None
        if string is not None:
            if not families.is_one_site(string, parameters):
                raise AutompsError('a `string` is a one-site operator, such as "I - 2 Sz^2".')
            _, family = cell_profile(line, window.cell, string, parameters)
            self._strings = list(map(_string_matrix, family, window.chain.sites))

    def require_meaning(self, *, connected: bool) -> None:
        if connected and self._strings is not None:
            raise AutompsError("a correlation with a `string` has no connected part.")

    def at(self, state: UniformMPS, distances: Indices, *, connected: bool) -> Array:
        """[site of the cell, distance]. A negative distance puts `second` on the left."""
        cell, lengths = self._window.cell, abs(distances)
        require_memory(64 * cell * len(distances), "this many distances", "Ask for fewer.")
        self.require_meaning(connected=connected)
        probe, sites = self._window.probe(self._seeing_the_string(state)), np.arange(cell)[:, None]
        values, held = np.zeros((cell, len(distances)), complex), np.zeros((), bool)
        other = (sites + distances) % cell
        for pairing in self._pairings:
            own = np.zeros_like(values)
            for behind, chosen in (False, distances >= 0), (True, distances < 0):
                farthest = int(lengths[chosen].max(initial=-1))
                for site, parts in self._series(probe, pairing, farthest, behind):
                    found = sum(series.at(lengths[chosen]) for series in parts)
                    rows = (site + lengths[chosen]) % cell if behind else site
                    own[rows, chosen] = np.conj(found) if behind else found
            own = pairing.weight * own
            own[:, distances == 0] = _on_site(probe, pairing)[:, None]
            if connected:
                first, second = (_means(probe, each) for each in (pairing.first, pairing.second))
                own -= pairing.weight * first[sites] * second[other]
            values += own
            held = held | _is_there(pairing.first)[sites] & _is_there(pairing.second)[other]
        return left_out(real_if_rounding(values, self._size), ~held)

    def transformed(self, state: UniformMPS, momenta: Array) -> Array:
        """The connected structure factor at each momentum."""
        window, probe = self._window, self._window.probe(state)
        cell, places = window.cell, window.chain.positions
        vectors = momenta.reshape(len(momenta), -1)
        total, held = np.zeros(len(momenta), complex), np.zeros(cell, bool)
        for pairing in self._pairings:
            held |= _is_there(pairing.first) | _is_there(pairing.second)
            means = _means(probe, pairing.first) @ _means(probe, pairing.second)
            total += _on_site(probe, pairing).sum() - pairing.weight * means
            for behind in False, True:
                for site, parts in self._series(probe, pairing, _FARTHEST, behind):
                    steps = places[site : site + cell + 1] - places[site]
                    for k, phases in enumerate(vectors @ steps[:, : vectors.shape[1]].T):
                        value = sum(part.transformed(phases, phases[cell]) for part in parts)
                        total[k] += pairing.weight * (np.conj(value) if behind else value)
        return real_if_rounding(total / max(held.sum(), 1), 1e3 * self._size)

    @property
    def _size(self) -> float:
        return max(abs(p.weight) * size_of(p.first) * size_of(p.second) for p in self._pairings)

    def _series(
        self, probe: Probe, pairing: Pairing, farthest: int, behind: bool
    ) -> Iterator[tuple[int, list[Series]]]:
        """For each site. With `behind`, the conjugates of the values with `second` on that site."""
        lefts, rights = ([each or () for each in family] for family in pairing[1:3])
        strings = self._strings
        if behind:
            lefts, rights = list(map(adjoint, rights)), list(map(adjoint, lefts))
            strings = strings and [matrix.conj().T for matrix in strings]
        pairs = TwoPoint(probe, self._window.origin, rights, strings)
        for site, operator in enumerate(lefts):
            if operator and farthest >= 0:
                yield site, pairs.after(operator, site, farthest)

    def _seeing_the_string(self, state: UniformMPS) -> UniformMPS:
        """A string that is no scalar, or changes a charge, needs a state with less symmetry."""
        if self._strings is None:
            return state
        state = members(state)
        for site, matrix in enumerate(self._strings):
            charges, (bra, ket) = state.chain.charges[site % len(state.chain)], np.nonzero(matrix)
            if (charges[bra] != charges[ket]).any():
                return uncharged(state)
        return state


def _string_matrix(operator: Any, site: Any) -> Array:
    """A site that lacks the operator lets the string pass."""
    if operator is None:
        return np.eye(site.dimension)
    matrix = np.asarray(sum(weight * factors[0][1] for weight, factors in operator))
    if site.is_odd(matrix) or not matrix.any():
        raise AutompsError(
            "a `string` must be even in fermion operators, and not zero. The signs between two "
            "fermions are put in without one."
        )
    return matrix


def _on_site(probe: Probe, pairing: Pairing) -> Array:
    return expectations(probe, (pairing.product(k, k) for k in range(len(pairing.first))))


def _means(probe: Probe, family: Family) -> Array:
    return expectations(probe, (each or () for each in family))


def _is_there(family: Family) -> Array:
    return np.array([each is not None for each in family])
