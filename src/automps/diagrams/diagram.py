"""The diagram: nodes at each cut, and lettered, weighted edges across each site."""

from dataclasses import dataclass
from typing import Literal

from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices

Closure = Literal["open", "trace"]


@dataclass(frozen=True, eq=False)
class Layer:
    """The edges across one site, as parallel arrays. Parallel edges add.

    Sites with the same edges may share one Layer, and work done on it is then shared too.
    """

    source: Indices
    target: Indices
    letter: Indices
    weight: Array


@dataclass(frozen=True, eq=False)
class Diagram:
    """A sum over walks from cut 0 to cut N, each giving the product of its edges in site order.

    Letters are bare: fermion signs come from multiplying them in that order. An open diagram
    weighs a walk by `initial` at its first node and `final` at its last. Under the trace
    closure a walk must end at the node where it began, and those two vectors are unused.
    """

    alphabet: tuple[Letter, ...]
    layers: tuple[Layer, ...]
    widths: tuple[int, ...]
    initial: Array
    final: Array
    closure: Closure = "open"
    names: tuple[tuple[str, ...], ...] | None = None
