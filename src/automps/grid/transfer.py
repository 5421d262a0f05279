"""One site between two boundaries, taken a layer at a time: boundary, ket, operator, bra.

A site is [up, left, right, down, basis state]. A block of a boundary is [ket, bra, left, right].
An environment within a row is a matrix [bottom, (ket, bra, top)]:

      ╭─ top ─── 3
      ├─ ket ─── 1
     env  │
      ├─ bra ─── 2
      ╰─ bottom ─ 0

The double-layer tensor of D⁸ elements is never formed, and a step costs O(χ³D⁴ + χ²D⁶d).
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from automps.base.arrays import Array
from automps.grid.comb import Edge

Blocks = dict[int, Array]
_Key = TypeVar("_Key")


class Pair(NamedTuple):
    """The two layers at one site. The bra is conjugated where it is used."""

    bra: Array
    ket: Array

    def mirrored(self) -> "Pair":
        """Left and right exchanged."""
        return Pair(self.bra.swapaxes(1, 2), self.ket.swapaxes(1, 2))

    def flipped(self) -> "Pair":
        """Up and down exchanged."""
        return Pair(self.bra.swapaxes(0, 3), self.ket.swapaxes(0, 3))


def mirrored(blocks: Blocks) -> Blocks:
    """A site of a boundary, with left and right exchanged."""
    return {signal: block.swapaxes(2, 3) for signal, block in blocks.items()}


def joined(env: Array, block: Array, ket_bond: int) -> Array:
    """[ket left, ket up, bra up, bra left, (bottom, top)] of an environment and the block above."""
    ket_up, bra_up, top, onward = block.shape
    bottom = len(env)
    stack = env.reshape(bottom, ket_bond, -1, top).transpose(1, 2, 0, 3)
    product = stack.reshape(ket_bond, 1, -1, top) @ block.reshape(1, -1, top, onward)
    return np.asarray(product).reshape(ket_bond, ket_up, bra_up, -1, bottom * onward)


def pushed(
    envs: Blocks, top: Blocks, pair: Pair, edges: Iterable[Edge]
) -> dict[tuple[int, int], Array]:
    """Environments carried over one site, for each (right, down) that the edges send.

    Each is a matrix [(ket down, bra down, bottom), (ket right, bra right, top)]. Edges that
    receive the same signals share the first layer, and those that send the same share the last.
    """
    up, left, right, down, _ = pair.ket.shape
    ket = pair.ket.transpose(3, 2, 4, 1, 0).reshape(down * right, -1, left * up)
    received: dict[tuple[int, int], Array] = {}
    sent: dict[tuple[int, int], Array] = {}
    bottoms = {}
    for edge in edges:
        if edge.left not in envs or edge.up not in top:
            continue
        if (edge.left, edge.up) not in received:
            first = joined(envs[edge.left], top[edge.up], left)
            received[edge.left, edge.up] = first.reshape(left * up, -1)
        acted = ket if edge.matrix is None else edge.matrix @ ket
        second = acted.reshape(-1, left * up) @ received[edge.left, edge.up]
        add(sent, (edge.right, edge.down), second)
        bottoms[edge.right, edge.down] = len(envs[edge.left])

    bra_right, bra_down = pair.bra.shape[2:4]
    bra = pair.bra.transpose(3, 2, 4, 0, 1).reshape(bra_down * bra_right, -1).conj()
    for key, second in sent.items():
        third = bra @ second.reshape(down * right, bra.shape[1], -1)
        legs = third.reshape(down, right, bra_down, bra_right, bottoms[key], -1)
        sent[key] = legs.transpose(0, 2, 4, 1, 3, 5).reshape(down * bra_down * bottoms[key], -1)
    return sent


def closed(carried: Array, bottom: Array) -> Array:
    """The next environment, from one that was pushed and the block below the site."""
    return np.asarray(bottom.reshape(len(carried), -1).T @ carried)


def site_environment(upper_left: Array, lower_right: Array) -> Array:
    """All but the site, as a matrix [bra (up, left, right, down), ket (the same)].

    Both halves come from `joined`; the second has had its top and bottom exchanged.
    """
    product = upper_left.reshape(-1, upper_left.shape[-1]) @ (
        lower_right.reshape(-1, lower_right.shape[-1]).T
    )
    legs = product.reshape(upper_left.shape[:4] + lower_right.shape[:4])
    ordered = legs.transpose(2, 3, 7, 6, 1, 0, 4, 5)
    return np.asarray(ordered).reshape(np.prod(ordered.shape[:4]), -1)


def add(sums: dict[_Key, Array], key: _Key, part: Array) -> None:
    """Add to an entry that may not exist yet."""
    sums[key] = sums[key] + part if key in sums else part


def rescaled(blocks: Mapping[int, Array], by: int) -> tuple[Blocks, float]:
    """The blocks divided by the norm of one of them, and the logarithm of that norm."""
    length = float(np.linalg.norm(blocks[by]))
    if length == 0:
        return dict(blocks), -np.inf
    return {signal: block / length for signal, block in blocks.items()}, float(np.log(length))
