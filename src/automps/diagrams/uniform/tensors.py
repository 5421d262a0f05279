"""From a cycle of letters to the site tensors of the least uniform MPO."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import numpy as np

from automps.automata.letter import IDENTITY
from automps.base.arrays import Array, Indices, offsets, ranges
from automps.base.errors import AutompsError
from automps.diagrams.edge_list import EdgeList
from automps.diagrams.reduction.conversion import lettered_graph
from automps.diagrams.reduction.sums import settled_sums
from automps.diagrams.transitions import Transitions, shared
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle, Lettered
from automps.diagrams.uniform.least import IDENTITY_OP, least
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

MAX_NODES = 200_000

Steps = Callable[[int, Sector], Iterable[tuple[Sector, complex]]]
"""For an edge and the charge before it: each charge after it, with a factor."""


def least_tensors(terms: Lettered, chain: Chain) -> tuple[Transitions, ...]:
    """Of the terms that are even and change no charge. `chain` is one period."""
    cycle, alphabet = terms
    source, target, place = cycle.channels()
    widths, one = np.append(cycle.widths, cycle.widths[0]) + 2, np.ones(1)
    edges = EdgeList(cycle.site, source, target, cycle.symbol, cycle.value, widths, one, one)
    diagram = replace(edges, closure="trace").diagram([*alphabet, IDENTITY])
    graph = lettered_graph(diagram, chain, is_state=False, opened=False)
    node = np.full(graph.cuts[-1], OUTSIDE)
    node[graph.cuts[cycle.cut] + place] = np.arange(len(place))
    node[graph.cuts[-2] :] = node[: graph.cuts[1]]
    basis = graph.basis
    over_ops = replace(
        cycle,
        site=graph.cut_of_node[graph.source],
        source=node[graph.source],
        target=node[graph.target],
        symbol=np.where(basis.is_identity[graph.op], IDENTITY_OP, graph.op + 1),
        value=graph.value,
    ).tidied()

    symmetry, symbols = basis.symmetry, over_ops.symbol.tolist()
    changes = [symmetry.neutral, *basis.charges.tolist()]
    # No node of the least cycle is further than this from the start of a term.
    highest = len(over_ops.cut) * np.abs(basis.charges).max(initial=0)

    def steps(edge: int, before: Sector) -> list[tuple[Sector, complex]]:
        after = symmetry.added(before, changes[symbols[edge]])
        return [(after, 1)] if max(map(abs, after)) <= max(highest, *symmetry.moduli) else []

    found = least(by_charge(over_ops, symmetry.neutral, steps))

    def elements(site: int, symbols: Indices) -> tuple[Array, ...]:
        size = chain.sites[site].dimension
        first = np.append(basis.first[-1], basis.first[:-1])[symbols]
        edge, element = ranges(first, np.append(size, np.diff(basis.first))[symbols])
        states = np.arange(size)
        columns = (basis.bra, states), (basis.ket, states), (basis.value, np.ones(size))
        return edge, *(np.concatenate(parts)[element] for parts in columns)

    sites = []
    for space, site in zip(chain.sites, site_tensors(found, elements), strict=True):
        # Jordan–Wigner: a site's parity operator acts first if an odd operator lies to its right.
        odd = site.target_charges[site.target, -1] & space.parity[site.ket]
        sites.append(
            replace(
                site,
                value=np.where(odd, -site.value, site.value),
                source_charges=site.source_charges[:, :-1].copy(),
                target_charges=site.target_charges[:, :-1].copy(),
            )
        )
    return shared(sites)


def by_charge(cycle: Cycle, neutral: Sector, steps: Steps) -> Cycle:
    """With a copy of each node for every charge that it can carry, and only the neutral terms."""
    leaving: dict[int, list[int]] = {}
    for edge, source in enumerate(cycle.source.tolist()):
        leaving.setdefault(source, []).append(edge)
    nodes, targets = [(OUTSIDE, neutral)], cycle.target.tolist()
    number: dict[Hashable, int] = {nodes[0]: OUTSIDE}
    rows, factors = [], []
    for node, before in nodes:  # grows as nodes are reached
        for edge in leaving.get(node, ()):
            for after, factor in steps(edge, before):
                if (key := (targets[edge], after)) not in number and targets[edge] != OUTSIDE:
                    number[key] = len(nodes) - 1
                    nodes.append(key)
                if key in number:
                    rows.append((edge, number[node, before], number[key]))
                    factors.append(factor)
        if len(nodes) > MAX_NODES:
            raise AutompsError(
                f"sorting this operator by charge passes the limit of {MAX_NODES:,} nodes. Write "
                "its strings with letters of definite charge, such as Sp and Sm."
            )
    chosen, source, target = np.array(rows, np.int64).reshape(-1, 3).T
    return replace(
        cycle.where(chosen),
        source=source,
        target=target,
        value=cycle.value[chosen] * np.array(factors),
        cut=cycle.cut[np.array([node for node, _ in nodes[1:]], np.int64)],
        charges=np.array([charge for _, charge in nodes], np.int64)[1:],
    )


def site_tensors(
    cycle: Cycle, elements: Callable[[int, Indices], tuple[Array, ...]]
) -> list[Transitions]:
    """With the two identity channels, and the others in order of charge.

    `elements` gives, for symbols on a site, arrays of (which symbol, bra, ket, value).
    """
    order = np.lexsort((*cycle.charges.T[::-1], cycle.cut))
    number = np.append(np.argsort(order), OUTSIDE)
    cycle = replace(
        cycle,
        source=number[cycle.source],
        target=number[cycle.target],
        cut=cycle.cut[order],
        charges=cycle.charges[order],
    )
    sources, targets, _ = cycle.channels()
    tables = np.split(cycle.charges, offsets(cycle.widths)[1:-1])
    tables = [np.pad(table, ((1, 1), (0, 0))) for table in tables]
    sites = []
    for site, (near, far) in enumerate(zip(tables, tables[1:] + tables[:1], strict=True)):
        here = cycle.site == site
        edge, bra, ket, value = elements(site, np.append(cycle.symbol[here], [IDENTITY_OP] * 2))
        source = np.append(sources[here], [0, len(near) - 1])[edge]
        target = np.append(targets[here], [0, len(far) - 1])[edge]
        rows, group = np.unique([source, target, bra, ket], axis=1, return_inverse=True)
        value = np.append(cycle.value[here], [1, 1])[edge] * value
        value = settled_sums(value, group.ravel(), rows.shape[1])
        source, target, bra, ket = np.ascontiguousarray(rows[:, value != 0])
        sites.append(Transitions(source, target, bra, ket, value[value != 0], near, far))
    return sites
