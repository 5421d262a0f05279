"""One period from the middle of a long diagram, where the nodes repeat from cut to cut.

So whatever can be unrolled over a finite chain needs no second construction for an infinite one.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from automps.automata.formula import Formula, positions
from automps.base.arrays import Array, Indices, offsets
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle, Lettered
from automps.spaces.infinite import MAX_CELL, InfiniteChain

_SITES_TRIED = 1 << 16
_ROUNDING = 1e-9  # of a formula such as cos(2 pi i / 3), that far out


def period_of(values: Array, step: int) -> int | None:
    """The least multiple of `step` after which these values repeat, along their first axis."""
    if not np.isfinite(values).all():
        return None
    slack = _ROUNDING * np.abs(values).max(initial=0)
    for period in range(step, min(MAX_CELL, len(values) // 2) + 1, step):
        if np.abs(values[period : 2 * period] - values[:period]).max() <= slack:
            turns = values[: len(values) // period * period].reshape(-1, period, *values.shape[1:])
            if np.abs(turns - turns[0]).max() <= slack:
                return period
    return None


def period_of_weights(formulas: Iterable[Formula], line: InfiniteChain) -> int:
    """The period of the formulas and the sites together. A weight that has none is refused."""
    period, where = line.period, None
    for formula in dict.fromkeys(formulas):
        where = where or positions(line.stretch(_SITES_TRIED // line.row * line.row))
        if (own := period_of(formula.values(where), line.row)) is None:
            raise formula.mark.error(
                f'the weight "{formula.mark.spelling}" has no period of up to {MAX_CELL:,} sites, '
                "so it does not fit an infinite chain.",
                "Use one that repeats, such as (-1)^i, cos(2 pi i / 3) or h[i % 4].",
            )
        period = math.lcm(period, own)
    return period


def bulk_of(diagram: Diagram, step: int) -> range:
    """The sites of one period, which is a multiple of `step`, in the diagram's middle half."""
    number: dict[tuple[bytes, ...], int] = {}

    @cache
    def shape(layer: Layer) -> int:
        key = layer.source.tobytes(), layer.target.tobytes(), layer.letter.tobytes()
        return number.setdefault(key, len(number))

    quarter = len(diagram.layers) // 4
    shapes = list(map(shape, diagram.layers[quarter:-quarter]))
    for period in range(step, min(quarter, MAX_CELL) + 1, step):
        if shapes[period:] == shapes[:-period]:
            first = -(-quarter // period) * period
            return range(first, first + period)
    raise AutompsError(
        f"this does not repeat within {min(quarter, MAX_CELL):,} sites, so it does not fit an "
        "infinite chain."
    )


def local_terms(diagram: Diagram, step: int) -> Lettered:
    """The bulk of an operator, if each of its words is the identity far to both sides."""
    bulk, idle = bulk_of(diagram, step), np.array([str(a) == "I" for a in diagram.alphabet], bool)
    if diagram.closure == "trace":
        raise _not_local()
    mirrored = replace(
        diagram,
        layers=tuple(Layer(a.target, a.source, a.letter, a.weight) for a in diagram.layers[::-1]),
        widths=diagram.widths[::-1],
        initial=diagram.final,
    )
    length = len(diagram.layers)
    before = _idle_weights(diagram, idle, bulk)
    after = _idle_weights(mirrored, idle, range(length - bulk.stop, length - bulk.start))[::-1]
    widths = np.array(diagram.widths[bulk.start : bulk.stop])
    first, edges = offsets(widths), []
    for site, layer in enumerate(diagram.layers[bulk.start : bulk.stop]):
        ahead = (site + 1) % len(bulk)
        opening, closing = before[site][layer.source], after[site + 1][layer.target]
        source = np.where(opening != 0, OUTSIDE, first[site] + layer.source)
        target = np.where(closing != 0, OUTSIDE, first[ahead] + layer.target)
        value = layer.weight * np.where(opening, opening, 1) * np.where(closing, closing, 1)
        kept = (before[site + 1][layer.target] == 0) & (after[site][layer.source] == 0)
        edges.append((np.array(site), *(a[kept] for a in (source, target, layer.letter, value))))
    cycle = Cycle.uncharged(len(bulk), edges, np.repeat(np.arange(len(bulk)), widths))
    waiting, done = (np.concatenate(weights[:-1]) != 0 for weights in (before, after))
    in_a_term = cycle.is_reached() & cycle.mirrored().is_reached()
    if (waiting == done)[~in_a_term].any() or (widths.any() and not len(cycle.site)):
        raise _not_local()
    return cycle.on(in_a_term), diagram.alphabet


def _idle_weights(diagram: Diagram, idle: Array, bulk: range) -> list[Array]:
    """At each cut of the bulk, the weight of the nodes at which no term has started, or else 0.

    Such a node has nothing but the identity behind it, with a weight that neither grows nor fades.
    """
    weights, is_idle = diagram.initial + 0j, np.ones(len(diagram.initial), bool)
    found = []
    with np.errstate(all="ignore"):
        for site, layer in enumerate(diagram.layers[: bulk.stop]):
            if site == bulk.start:
                found.append(np.where(is_idle, weights, 0))
            terms = weights[layer.source] * layer.weight
            np.add.at(weights := np.zeros(diagram.widths[site + 1], complex), layer.target, terms)
            is_idle = _fed_only_by(is_idle, layer, idle, len(weights))
            if site >= bulk.start:
                found.append(np.where(is_idle, weights, 0))
        is_idle = abs(found[-1] - found[0]) < 1e-14 * abs(found[0])
    for cut, layer in enumerate(diagram.layers[bulk.start : bulk.stop]):
        found[cut] = np.where(is_idle, found[cut], 0)
        is_idle = _fed_only_by(is_idle, layer, idle, len(found[cut + 1]))
    return [*found[:-1], found[0]]


def _fed_only_by(nodes: Array, layer: Layer, idle: Array, width: int) -> Array:
    others: Indices = layer.target[~(nodes[layer.source] & idle[layer.letter])]
    return np.asarray(np.bincount(others, minlength=width) == 0)


def _not_local() -> AutompsError:
    return AutompsError(
        "this is not a sum of local terms at every place, so it has no value for each site of an "
        'infinite chain. Each word must start and end with I*, as in "I* Z Z I*". Or use `local`.'
    )
