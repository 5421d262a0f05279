"""Diagrams and MPOs in one form: numbered edges along the rows, with one node at either end."""

from collections.abc import Sequence
from functools import cache
from math import exp
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.diagrams.diagram import Diagram
from automps.mps.mpo import MPO
from automps.spaces.lattice import Chain
from automps.spaces.site import Site


class Step(NamedTuple):
    """An edge that holds `weight` × `matrix`. Many edges may share one matrix."""

    source: int
    target: int
    weight: complex
    matrix: Array


Steps = Sequence[Sequence[Step]]


def steps_of_diagram(diagram: Diagram, grid: Chain) -> Steps:
    @cache
    def matrix(letter: int, site: Site) -> Array:
        return diagram.alphabet[letter].matrix(site).reshape(site.dimension, -1)

    steps = []
    for layer, site in zip(diagram.layers, grid.sites, strict=True):
        columns = (a.tolist() for a in (layer.source, layer.target, layer.weight, layer.letter))
        edges = zip(*columns, strict=True)
        steps.append([Step(s, t, weight, matrix(letter, site)) for s, t, weight, letter in edges])
    if diagram.closure == "trace":
        return _untraced(steps)
    initial, final = diagram.initial.tolist(), diagram.final.tolist()
    steps[0] = [Step(0, t, weight * initial[s], m) for s, t, weight, m in steps[0]]
    steps[-1] = [Step(s, 0, weight * final[t], m) for s, t, weight, m in steps[-1]]
    return steps


def steps_of_mpo(operator: MPO) -> Steps:
    share, steps = exp(operator.log_scale / len(operator.sites)), []
    for tensor, site in zip(operator.sites, operator.chain.sites, strict=True):
        ends = np.stack([tensor.source, tensor.target], axis=1)
        pairs, edge = np.unique(ends, axis=0, return_inverse=True)
        matrices = np.zeros((len(pairs), site.dimension, site.dimension), tensor.value.dtype)
        matrices[edge.ravel(), tensor.bra, tensor.ket] = tensor.value
        steps.append(
            [Step(s, t, share, m) for (s, t), m in zip(pairs.tolist(), matrices, strict=True)]
        )
    return _untraced(steps) if operator.closure == "trace" else steps


def _untraced(steps: Steps) -> Steps:
    """Each node remembers where its walk began."""
    starts = sorted({step.source for step in steps[0]})
    width, last = max(starts, default=0) + 1, len(steps) - 1
    return [
        [
            Step((s * width + start) * (site > 0), (t * width + start) * (site < last), weight, m)
            for start in starts
            for s, t, weight, m in layer
            if (site > 0 or s == start) and (site < last or t == start)
        ]
        for site, layer in enumerate(steps)
    ]
