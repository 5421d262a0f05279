"""An operator applied to a state. The product's bond is the pair (channel, state's bond)."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from automps.arrays import Array, Indices
from automps.chain.train import Blocks, Sector, Train, combined


class Place(NamedTuple):
    """Where one pair of sectors lies in the product's bond."""

    sector: Sector
    columns: slice


class Product:
    """`operator` × `state`, one site at a time, without its tensors having to be formed."""

    def __init__(
        self, operator: Train, state: Train, dimensions: list[int], moduli: Indices
    ) -> None:
        self.operator, self.state, self.dimensions = operator, state, dimensions
        self.dtype = np.result_type(operator.dtype, state.dtype)
        self.places: list[dict[tuple[Sector, Sector], Place]] = []
        self.cuts: list[dict[Sector, int]] = []
        for channels, bonds in zip(operator.cuts, state.cuts, strict=True):
            places, sizes = {}, dict[Sector, int]()
            for channel, bond in sorted((c, b) for c in channels for b in bonds):
                sector = combined(channel, bond, moduli)
                start = sizes.get(sector, 0)
                sizes[sector] = start + channels[channel] * bonds[bond]
                places[channel, bond] = Place(sector, slice(start, sizes[sector]))
            self.places.append(places)
            self.cuts.append(sizes)

    def keys(self, index: int) -> set[tuple[Sector, int, Sector]]:
        """Which blocks one site of the product has."""
        pairs = self._pairs(index)
        return {(near.sector, bra, far.sector) for near, _, edges in pairs for bra, far, _ in edges}

    def formed(self) -> Train:
        """The product's own tensors."""
        sites: list[Blocks] = []
        for index in range(len(self.dimensions)):
            sites.append(site := {})
            for near, block, edges in self._pairs(index):
                for bra, far, weights in edges:
                    shape = self.cuts[index][near.sector], self.cuts[index + 1][far.sector]
                    key = near.sector, bra, far.sector
                    if key not in site:
                        site[key] = np.zeros(shape, self.dtype)
                    site[key][near.columns, far.columns] += np.kron(weights, block)
        return Train(tuple(sites), self.operator.log_scale + self.state.log_scale)

    def advanced(self, index: int, rows: dict[tuple[Sector, int | None], Array]) -> Blocks:
        """Row vectors times one site of the product, in O(rows · w χ d (χ + w d)).

        A matrix of rows is given for (sector, None), or for (sector, bra) to want only that bra.
        """
        wanted = defaultdict(list)
        for (sector, bra), matrix in rows.items():
            wanted[sector].append((bra, matrix))
        result: Blocks = {}
        for near, block, edges in self._pairs(index, wanted):
            for only, matrix in wanted[near.sector]:
                chosen = [edge for edge in edges if only in (None, edge[0])]
                if not chosen:
                    continue
                # moved[row, channel, far bond]
                moved = matrix[:, near.columns].reshape(-1, len(block)) @ block
                moved = moved.reshape(len(matrix), -1, block.shape[1])
                for bra, far, weights in chosen:
                    key = near.sector, bra, far.sector
                    if key not in result:
                        shape = len(matrix), self.cuts[index + 1][far.sector]
                        result[key] = np.zeros(shape, self.dtype)
                    result[key][:, far.columns] += (weights.T @ moved).reshape(len(matrix), -1)
        return result

    def _pairs(
        self, index: int, sectors: Collection[Sector] | None = None
    ) -> Iterator[tuple[Place, Array, list[tuple[int, Place, Array]]]]:
        """Each block of the state under each sector of channels, with the edges that act on it."""
        acting: dict[int, dict[Sector, list[tuple[int, Sector, Array]]]] = defaultdict(dict)
        for (source, letter, target), weights in self.operator.sites[index].items():
            bra, ket = divmod(letter, self.dimensions[index])
            acting[ket].setdefault(source, []).append((bra, target, weights))
        before, after = self.places[index], self.places[index + 1]
        for (near, ket, far), block in self.state.sites[index].items():
            for source, edges in acting[ket].items():
                if sectors is None or before[source, near].sector in sectors:
                    placed = [(bra, after[target, far], weights) for bra, target, weights in edges]
                    yield before[source, near], block, placed
