"""From a diagram to site tensors of the least bond dimension at every cut.

A sweep from the right makes the operators right of each cut independent, and splits the whole by
total charge. A sweep from the left then does the same for the other side, which leaves the rank.
Fermion parity is one more charge throughout, and the signs go in at the very end.

Dependent channels are found by Gaussian elimination, which keeps the tensors sparse. The method is
Schützenberger's minimization (Information and Control 4, 245 (1961)), applied cut by cut. Compare
the delinearization of Hubig, McCulloch and Schollwöck, Phys. Rev. B 95, 035129 (2017).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from automps.diagrams.diagram import Closure, Diagram
from automps.diagrams.reduction.compression import compressed
from automps.diagrams.reduction.conversion import (
    element_edges,
    element_graph,
    lettered_graph,
    site_tensors,
    zero_tensors,
)
from automps.diagrams.reduction.faults import mixed_charges
from automps.diagrams.reduction.graph import (
    Graph,
    Swept,
    independent_from_left,
    independent_from_right,
)
from automps.diagrams.transitions import Identities, Transitions
from automps.spaces.lattice import Chain

# A scale beyond 2 to this power goes to `log_scale`, so that its square does not overflow.
_LARGEST_EXPONENT = 256


class Reduced(NamedTuple):
    """exp(`log_scale`) times the product of the sites. `error` is what compression cost."""

    sites: tuple[Transitions, ...]
    log_scale: float = 0.0
    closure: Closure = "open"
    error: float = 0.0
    identities: Identities | None = None


def reduce_operator(
    diagram: Diagram,
    chain: Chain,
    *,
    tolerance: float = 0.0,
    keep_trace: bool = False,
    neutral_part: bool = False,
) -> Reduced:
    """The least MPO. Terms that differ in charge are refused, unless `neutral_part` drops them."""
    if keep_trace and (closed := _still_closed(diagram, chain, is_state=False)):
        return closed
    graph = lettered_graph(diagram, chain, is_state=False, opened=True)
    swept, error = _least(graph, chain, neutral_part=neutral_part), 0.0
    if swept and tolerance and graph.basis.has_identity:
        swept, error = _compressed_if_smaller(swept, chain, tolerance)
    return _finish(swept, chain, add_signs=chain.has_fermions)._replace(error=error)


def reduce_state(diagram: Diagram, chain: Chain) -> Reduced:
    """The least MPS, with ket = 0 throughout."""
    if closed := _still_closed(diagram, chain, is_state=True):
        return closed
    graph = lettered_graph(diagram, chain, is_state=True, opened=True)
    return _finish(_least(graph, chain), chain, add_signs=False)


def opened(sites: Sequence[Transitions], chain: Chain) -> Reduced:
    """A trace-closed operator as the least open one."""
    graph = element_graph(element_edges(sites, chain, "trace"), chain)
    return _finish(_least(graph, chain), chain, add_signs=False)


def _still_closed(diagram: Diagram, chain: Chain, is_state: bool) -> Reduced | None:
    """A trace-closed diagram as it is, unless its nodes would need charges or signs."""
    if diagram.closure == "open" or chain.conserved or not min(diagram.widths):
        return None
    graph = lettered_graph(diagram, chain, is_state, opened=False)
    if graph.basis.charges.any():
        return None
    nowhere = np.zeros(graph.cuts[-1], bool)
    bare = Swept(replace(graph, finished=nowhere), np.zeros((len(nowhere), 0), np.int64), nowhere)
    return Reduced(site_tensors(bare, chain, add_signs=False), closure="trace")


def _least(
    graph: Graph, chain: Chain, *, neutral_part: bool = False, regauge: bool = True
) -> Swept | None:
    parts = independent_from_right(graph, regauge=regauge and graph.basis.has_identity)
    if neutral_part:
        parts = {total: part for total, part in parts.items() if not any(total)}
    if len(parts) > 1:
        raise mixed_charges(parts, chain)
    swept = independent_from_left(*parts.values()) if parts else None
    if swept and np.iscomplexobj(swept.graph.value):
        # Complex numbers in the tensors need not mean a complex operator.
        real, imaginary = _real_and_imaginary(swept.graph)
        if not independent_from_right(imaginary):
            return _least(real, chain, regauge=regauge)
    return swept


def _compressed_if_smaller(exact: Swept, chain: Chain, tolerance: float) -> tuple[Swept, float]:
    """Compression fills tensors that had structure, which pays only if the bonds shrink."""
    smaller, error = compressed(exact, chain, tolerance)
    if (np.diff(smaller.graph.cuts) > np.diff(exact.graph.cuts)).any():
        # Some cut had no need of an identity channel until its traces were taken out.
        smaller = _least(smaller.graph, chain, regauge=False) or exact
    return (smaller, error) if smaller.graph.cuts[-1] < exact.graph.cuts[-1] else (exact, 0.0)


def _real_and_imaginary(graph: Graph) -> tuple[Graph, Graph]:
    """Two real graphs, in which each node has become a real and an imaginary one."""
    re, im = graph.value.real, graph.value.imag
    value = np.concatenate([re, im, -im, re])
    source = np.concatenate([2 * graph.source + side for side in (0, 0, 1, 1)])
    target = np.concatenate([2 * graph.target + side for side in (0, 1, 0, 1)])
    op, size, end = np.tile(graph.op, 4), np.tile(graph.size, 4), 2 * graph.cuts[-2]

    def part(other_end: int) -> Graph:
        kept = (value != 0) & (source != 1) & (target != other_end)
        return replace(
            graph,
            source=np.maximum(source[kept] - 1, 0),
            target=np.minimum(target[kept], end) - 1,
            op=op[kept],
            value=value[kept],
            size=size[kept],
            cuts=np.clip(2 * graph.cuts - 1, 0, end),
        )

    return part(end + 1), part(end)


def _finish(swept: Swept | None, chain: Chain, *, add_signs: bool) -> Reduced:
    """Put the overall scale on the edges that enter the finished channel, if it is moderate."""
    if swept is None:
        return Reduced(zero_tensors(chain))
    graph, log_scale = swept.graph, swept.graph.exponent * math.log(2)
    if abs(graph.exponent) <= _LARGEST_EXPONENT:
        entering = graph.finished[graph.target] & ~graph.finished[graph.source]
        value = np.where(entering, 2.0**graph.exponent, 1) * graph.value
        swept, log_scale = swept._replace(graph=replace(graph, value=value, exponent=0)), 0.0
    sites = site_tensors(swept, chain, add_signs=add_signs)
    return Reduced(sites, log_scale, identities=_identities(swept))


def _identities(swept: Swept) -> Identities | None:
    """The start channel is first and the finished one last. An odd operator has signs on them."""
    graph = swept.graph
    if not graph.basis.has_identity or swept.charges[-1, -1] or graph.finished[0]:
        return None
    firsts, widths = graph.cuts[:-1], np.diff(graph.cuts)
    started = np.where(np.logical_or.reduceat(~swept.started & ~graph.finished, firsts), 0, -1)
    finished = np.where(np.logical_or.reduceat(graph.finished, firsts), widths - 1, -1)
    return Identities(started.tolist(), finished.tolist())
