"""`pairs`: a coupling between all pairs of sites, or on the bonds of a lattice."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from automps.api.clusters import Clusters, Strength
from automps.api.expression import Expression
from automps.automata.language.finite import pair_terms
from automps.automata.letter import IDENTITY
from automps.base.arrays import Array, is_integer
from automps.base.errors import AutompsError, warn
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.clusters import with_letters
from automps.diagrams.sources.couplings import between_all
from automps.diagrams.sources.pairs import pairs_diagram
from automps.diagrams.sources.products import Products
from automps.spaces.geometry import Link
from automps.spaces.lattice import Chain
from automps.spaces.layout import Placed

MAX_LISTED_SITES = 2000
_SELECTORS = ("shell", "between", "offset")


class Pairs(Clusters):
    """What `pairs` returns for all pairs."""

    _NAME = "pairs"

    def _diagram(self, chain: Chain) -> Diagram:
        if chain.flux:
            return super()._diagram(chain)
        words = pair_terms(self._operators, chain, self._parameters) or [(0, IDENTITY, IDENTITY)]
        return pairs_diagram(words, between_all(self._rule, chain), chain)

    def _copies(self, chain: Chain) -> tuple[Placed, Array]:
        """Under a flux, a pair with several shortest ways round is shared among them."""
        if len(chain) > MAX_LISTED_SITES:
            raise AutompsError(
                f"with an `order` or a `flux`, all pairs are listed, and the limit is "
                f"{MAX_LISTED_SITES:,} sites. Give the couplings by `shell`."
            )
        sites = np.column_stack(np.triu_indices(len(chain), 1))
        images, rounds = chain._images(np.diff(chain.positions[sites], axis=1)[:, 0])
        lengths = np.linalg.norm(images, axis=2)
        shortest = lengths <= lengths.min(axis=0) * (1 + 5e-10)
        if not chain.flux:
            shortest &= shortest.cumsum(axis=0) == 1
        image, pair = np.nonzero(shortest)
        windings = np.stack([0 * rounds[image, pair], rounds[image, pair]], axis=1)
        coordinates = chain._coordinates[sites[pair]]
        coordinates[..., :2] += windings @ chain._periods
        return Placed(sites[pair], coordinates, windings), 1 / shortest.sum(axis=0)[pair]

    def _warn_of_unplaced(self, chain: Chain) -> None:
        if len(chain) == 1:
            warn(f'the pair "{self._operators}" has no placement on 1 site. Use more sites.')


class Bonds(Clusters):
    """What `pairs` returns for a shell, or for basis sites and an offset."""

    _NAME = "pairs"
    _shell: int | None
    _between: tuple[int, int] | None
    _offset: tuple[int, int]

    def _copies(self, chain: Chain) -> tuple[Placed, Array]:
        size = len(chain.lattice.basis)
        if self._between is None and self._shell is not None:
            return chain._shell(self._shell), np.ones(1)
        if self._between is None and size > 1:
            raise AutompsError(f"a cell has {size} sites, so an `offset` needs `between`.")
        first, second = self._between or (0, 0)
        if not 0 <= min(first, second) <= max(first, second) < size:
            sites = f"the basis sites 0 to {size - 1}" if size > 1 else "only the basis site 0"
            raise AutompsError(f"between = {[first, second]}, but this lattice has {sites}.")
        if self._shell is None:
            what = f"the bond from basis site {first} to {second} at offset {list(self._offset)}"
            return chain._bonds([Link(first, second, self._offset)], what), np.ones(1)
        what = f"shell {self._shell} between the basis sites {first} and {second}"
        links = [
            Link(first, second, (down, across) if a == first else (-down, -across))
            for a, b, (down, across) in chain.lattice.shell(self._shell)
            if {a, b} == {first, second}
        ]
        if not links:
            raise AutompsError(f"there is no bond of {what}.")
        return chain._bonds(links, what), np.ones(1)

    def _products(self, chain: Chain) -> Products:
        if self._between is None and self._shell is not None and len(set(chain.sites)) > 1:
            self._warn_of_reversed(chain._in_order())
        return super()._products(chain)

    def _warn_of_reversed(self, chain: Chain) -> None:
        """On mixed sites, a word misses the bonds whose ends have its operators the other way."""
        bonds, _ = self._copies(chain)
        words = [(a, b) for _, a, b in pair_terms(self._operators, chain, self._parameters)]
        for a, b in words:
            held, turned = (with_letters(word, bonds, chain) for word in ((a, b), (b, a)))
            if len(held) and (b, a) not in words and len(missed := np.setdiff1d(turned, held)):
                first, second = bonds.sites[missed[0]]
                warn(
                    f'the word "{a} {b}" misses {len(missed)} bonds of shell {self._shell}, such '
                    f"as that from site {first} to {second}, whose ends have these operators in "
                    "the other order. Add that word to the pattern, or give `between`."
                )
                return


def pairs_of(
    operators: object,
    coupling: Strength | None,
    parameters: Mapping[str, Any],
    shell: Any = None,
    between: object = None,
    offset: object = None,
) -> Pairs | Bonds:
    """`pairs`, with its own keywords apart from the parameters."""
    is_selected = any(given is not None for given in (shell, between, offset))
    if not isinstance(operators, str) or (coupling is None and not is_selected):
        raise AutompsError('pairs needs operators and a coupling, as in pairs("Z Z", "1/r^3").')
    if not is_selected:
        return Pairs(operators, coupling, parameters)
    if shell is not None and offset is not None:
        raise AutompsError("give `shell` or `offset`, not both.")
    bonds = Bonds(operators, coupling, parameters)
    bonds._shell = shell
    bonds._between = None if between is None else _two(between, "between", "[0, 1]")
    bonds._offset = (0, 0) if offset is None else _two(offset, "offset", "[rows, columns]")
    return bonds


def _two(given: object, name: str, form: str) -> tuple[int, int]:
    listed = list(given) if isinstance(given, Iterable) else []
    if len(listed) != 2 or not all(is_integer(n) and abs(n) < 2**31 for n in listed):
        raise AutompsError(f"{name} must be two whole numbers, as in {form}, not {given!r}.")
    return int(listed[0]), int(listed[1])


def pairs(
    operators: str | None = None,
    coupling: Strength | None = None,
    /,
    **parameters: Any,
) -> Expression:
    """A two-letter pattern on every pair of sites i < j, or on some bonds, weighted by `coupling`.

    Parameters
    ----------
    operators
        The pattern, such as `"Sp Sm + h.c."`. It may also be given by keyword, as may `coupling`.
    coupling
        A formula in the sites `i` and `j`, the distance `r`, the step `dx` and `dy`, and the first
        site's `x`, `y`, `row`, `col` and `k`; a function of r, of (i, j), of (i, j, r) or of
        (dx, dy); a matrix, read above its diagonal; or one number. On bonds it is 1 by default.
    **parameters
        The numbers and arrays that the formulas name. Unless a formula names them, three
        keywords choose the bonds: `shell=2` for second neighbours, and `between=[0, 1]` with
        `offset=[-1, 0]` for basis site 0 of each cell and site 1 of the cell at that offset.

    Examples
    --------
    >>> H = am.pairs("Z Z", "J / r^a", J=1.0, a=3)
    >>> H.mpo(am.Chain("qubit", 6)).bonds
    [2, 4, 5, 4, 2]
    >>> am.pairs("Z Z", shell=1).mpo(am.Grid("qubit", (1, 2), lattice="kagome")).bonds
    [2, 3, 3, 3, 2]
    """
    operators = parameters.pop("operators", None) if operators is None else operators
    coupling = parameters.pop("coupling", None) if coupling is None else coupling
    texts = [text for text in (operators, coupling, *parameters.values()) if isinstance(text, str)]
    named = re.findall(r"[^\W\d]\w*", " ".join(texts).casefold())
    chosen = {name: parameters.pop(name, None) for name in _SELECTORS if name not in named}
    for name in (name for name in parameters if name.casefold() not in named):
        if meant := get_close_matches(name.casefold(), _SELECTORS, 1, 0.75):
            warn(f'no formula uses "{name}", so it has no effect. Did you mean {meant[0]}=?')
    return pairs_of(operators, coupling, parameters, **chosen)
