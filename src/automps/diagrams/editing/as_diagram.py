"""Site tensors read back as a diagram."""

from collections.abc import Sequence

import numpy as np

from automps.automata.letter import IDENTITY, Factor, Letter
from automps.base.arrays import Array
from automps.diagrams.diagram import Closure, Diagram, Layer
from automps.diagrams.editing.edges import merged
from automps.diagrams.transitions import Transitions, widths_of
from automps.diagrams.trim import trimmed
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

_PROPORTIONAL = 1e-15


def state_diagram(
    sites: Sequence[Transitions], factors: Sequence[float], closure: Closure
) -> Diagram:
    """One edge for each element, each site's times its factor. Letters are the basis kets."""
    states = max(int(site.bra.max(initial=0)) for site in sites) + 1
    layers = tuple(
        Layer(site.source, site.target, site.bra, factor * site.value)
        for site, factor in zip(sites, factors, strict=True)
    )
    alphabet = tuple(Letter(ket=str(state)) for state in range(states))
    widths = widths_of(sites)
    return Diagram(alphabet, layers, widths, np.ones(widths[0]), np.ones(widths[-1]), closure)


def operator_diagram(
    sites: Sequence[Transitions], factors: Sequence[float], closure: Closure, chain: Chain
) -> Diagram:
    """Letters are the site's named operators where they fit, and otherwise `|a><b|`.

    A diagram's letters carry no Jordan–Wigner strings, so those signs must be removed. They depend
    on the parity of the rest of the word, so with fermions each node is split in two by it.
    """
    copies = 2 if chain.has_fermions and closure == "open" else 1  # a trace has no odd letters
    alphabet: dict[Letter, int] = {}
    layers = []
    for elements, factor, site in zip(sites, factors, chain.sites, strict=True):
        source, target, letter, weight = [], [], [], []
        for (near, far), matrix in _matrices(elements, site, copies).items():
            for size, name in _spelled(matrix, site):
                source.append(near)
                target.append(far)
                letter.append(alphabet.setdefault(name, len(alphabet)))
                weight.append(factor * size)
        indices = np.array([source, target, letter], np.int64)
        layers.append(merged(indices[0], indices[1], indices[2], np.array(weight)))
    widths = tuple(copies * width for width in widths_of(sites))
    nothing_left = np.arange(widths[-1]) % copies == 0
    return trimmed(
        Diagram(
            tuple(alphabet), tuple(layers), widths, np.ones(widths[0]), 1.0 * nothing_left, closure
        )
    )


def _matrices(elements: Transitions, site: Site, copies: int) -> dict[tuple[int, int], Array]:
    """The operator, without signs, between each pair of nodes (channel, parity of the rest)."""
    matrices: dict[tuple[int, int], Array] = {}
    odd = site.parity[elements.bra] ^ site.parity[elements.ket]
    for rest in range(copies):
        sources = elements.source * copies + (odd ^ rest)
        targets = elements.target * copies + rest
        values = elements.value * (1 - 2 * rest * site.parity[elements.ket])
        for source, target, bra, ket, value in zip(
            sources.tolist(), targets.tolist(), elements.bra, elements.ket, values, strict=True
        ):
            if (source, target) not in matrices:
                matrices[source, target] = np.zeros((site.dimension,) * 2, values.dtype)
            matrices[source, target][bra, ket] = value
    return matrices


def _spelled(matrix: Array, site: Site) -> list[tuple[complex, Letter]]:
    """As a multiple of a named operator, the nearest in size, or else element by element."""
    held = matrix != 0
    fitting = []
    for name, operator in site.operators.items():
        if np.array_equal(operator != 0, held):
            ratios = matrix[held] / operator[held]
            if abs(ratios - ratios[0]).max() <= _PROPORTIONAL * abs(ratios[0]):
                fitting.append(
                    (ratios[0].item(), IDENTITY if name == "I" else Letter((Factor(name),)))
                )
    if fitting:
        return [min(fitting, key=lambda fit: abs(np.log(abs(fit[0]))))]
    return [
        (matrix[bra, ket].item(), Letter((Factor(f"|{bra}><{ket}|"),)))
        for bra, ket in np.argwhere(held).tolist()
    ]
