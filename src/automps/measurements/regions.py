"""The entanglement of any set of sites with the rest, without its density matrix.

A pass keeps the state as

    ψ = Σ X[inside, outside, bond] |inside⟩ |outside⟩ |bond⟩

where the first two count orthonormal states of the sites so far that are in the region and out of
it. Each site joins one of them, which is then cut to its states of any weight. So a segment
needs at most χ² states, however long it is.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import require_memory
from automps.base.progress import counted
from automps.blocks.tensor import Tensor
from automps.mps.mps import MPS
from automps.symmetry.symmetry import Sector, Symmetry

_Label = tuple[Sector, int]
"""The charge of some states and, for those outside, their fermion parity."""
_Blocks = dict[tuple[_Label, _Label], Array]

# Each hundredfold lower costs about five times as much, and this leaves seven digits of an entropy.
_LEAST_WEIGHT = 1e-12
_COPIES = 4  # of X, at the peak of a step
_TRIAL_BYTES = 2**28  # reached in about a second
WAY_OUT = "Choose fewer sites, or fewer separate segments, or lower `bond`."


def region_weights(state: MPS, region: Collection[int], expected: float = 0) -> Array:
    """The eigenvalues of its density matrix. The state is normalized and canonical about site 0.

    `expected` is the bytes that a state with these bonds needs as a rule. A special one, such as a
    GHZ state, needs far fewer, so that figure counts only once the pass has outgrown a trial.
    """
    chain, weights = state.chain, np.ones(1)
    nothing = chain._symmetry.neutral, 0
    blocks: _Blocks = {(nothing, nothing): np.ones((1, 1, 1), state.dtype)}
    for site in counted("Entropy of a region", range(max(region, default=-1) + 1)):
        tensor, inside = state.sites[site], site in region
        growth = tensor.basis.dimension * tensor.far.dimension / tensor.near.dimension
        size = _COPIES * growth * sum(block.nbytes for block in blocks.values())
        need = max(size, expected) if size > _TRIAL_BYTES else size
        require_memory(need, f"the entropy of these {len(region)} sites", WAY_OUT)
        parity = chain.sites[site].parity.tolist()
        if inside:
            blocks, weights = _joined(blocks, tensor, parity, chain._symmetry, inside=True)
        else:
            blocks, _ = _joined(_swapped(blocks), tensor, parity, chain._symmetry, inside=False)
            blocks = _swapped(blocks)
    return weights


def region_bytes(
    dimensions: Sequence[int], bonds: Sequence[float], region: Collection[int], ends: int = 2
) -> float:
    """What a dense state needs, if each of so many `ends` of a segment brings a bond of states."""
    logs, limits, peak = [0.0, 0.0], [0.0, 0.0], 0.0
    widest = math.log(max(bonds, default=1))
    for site, bond in enumerate([*bonds, 1][: max(region, default=-1) + 1]):
        side = site in region
        if not site or side != (site - 1 in region):
            limits[side] += widest * (ends if site else 1)
        logs[side] += math.log(dimensions[site])
        peak = max(peak, sum(logs) + math.log(bond))
        logs[side] = min(logs[side], logs[not side] + math.log(bond), limits[side])
    return 8 * _COPIES * math.exp(min(peak, 600))


def _swapped(blocks: _Blocks) -> _Blocks:
    return {(second, first): block.swapaxes(0, 1) for (first, second), block in blocks.items()}


def _joined(
    blocks: _Blocks, tensor: Tensor, parity: list[int], symmetry: Symmetry, *, inside: bool
) -> tuple[_Blocks, Array]:
    """With a site joined to the first index, and the weights of that index's new states."""
    steps = defaultdict(list)
    for near, state, _, matrix in tensor.blocks():
        steps[tensor.near.sectors[near]].append((state, matrix))
    pieces: dict[_Label, dict[_Label, dict[tuple[_Label, int], tuple[Array, Array]]]] = {}
    for (own, other), block in blocks.items():
        for state, matrix in steps[symmetry.added(own[0], other[0])]:
            charge = symmetry.added(own[0], tensor.basis.charges[state].tolist())
            label = charge, 0 if inside else own[1] ^ parity[state]
            # A fermion that joins the region passes those outside it.
            signed = -matrix if inside and parity[state] and other[1] else matrix
            pieces.setdefault(label, {}).setdefault(other, {})[own, state] = block, signed

    joined, spectra = _Blocks(), []
    for label, by_other in pieces.items():
        heights = {row: len(x) for parts in by_other.values() for row, (x, _) in parts.items()}
        stacks = {other: _stacked(parts, heights) for other, parts in by_other.items()}
        flat = [stack.reshape(len(stack), -1) for stack in stacks.values()]
        weights, vectors = np.linalg.eigh(sum(rows @ rows.conj().T for rows in flat))
        if (kept := weights > _LEAST_WEIGHT).any():
            spectra.append(weights[kept])
            basis = vectors[:, kept].conj().T
            joined |= {(label, other): np.tensordot(basis, x, 1) for other, x in stacks.items()}
    return joined, np.concatenate(spectra)


def _stacked(
    parts: dict[tuple[_Label, int], tuple[Array, Array]], heights: dict[tuple[_Label, int], int]
) -> Array:
    block, matrix = next(iter(parts.values()))
    shape = block.shape[1], matrix.shape[1]
    return np.concatenate(
        [
            np.tensordot(*parts[row], 1) if row in parts else np.zeros((height, *shape))
            for row, height in heights.items()
        ]
    )
