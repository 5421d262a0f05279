"""A diagram read as an automaton."""

import numpy as np

from automps.automata.automaton import MAX_EDGES, MAX_STATES, Automaton, Edge, Weight
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.editing.edges import node_names, remembering_first
from automps.diagrams.trim import trimmed


def as_automaton(diagram: Diagram) -> Automaton:
    """A state `cut:node` for each node. It gives weight zero to words of any other length."""
    diagram = trimmed(remembering_first(diagram) if diagram.closure == "trace" else diagram)
    size = sum(diagram.widths), sum(len(layer.source) for layer in diagram.layers)
    if size[0] > MAX_STATES or size[1] > MAX_EDGES:
        raise AutompsError(
            f"this would be an automaton of {size[0]} states and {size[1]} edges, and the limits "
            f"are {MAX_STATES} and {MAX_EDGES}. Compress it first, or work with its diagram."
        )
    starts = np.cumsum([0, *diagram.widths]).tolist()
    states = tuple(
        f"{cut}:{name}" for cut in range(len(diagram.widths)) for name in node_names(diagram, cut)
    )
    edges = tuple(
        Edge(
            starts[site] + source,
            diagram.alphabet[letter],
            starts[site + 1] + target,
            Weight(weight),
        )
        for site, layer in enumerate(diagram.layers)
        for source, target, letter, weight in zip(
            *(part.tolist() for part in (layer.source, layer.target, layer.letter, layer.weight)),
            strict=True,
        )
    )
    initial = tuple(enumerate(diagram.initial.tolist()))
    final = tuple(enumerate(map(Weight, diagram.final.tolist()), start=starts[-2]))
    return Automaton(states, edges, initial, final, "open")
