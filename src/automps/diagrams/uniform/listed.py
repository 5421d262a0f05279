"""A cycle from a list of terms along a long chain, such as the bonds of a lattice."""

from dataclasses import replace

import numpy as np

from automps.base.arrays import offsets, places_within
from automps.base.errors import AutompsError
from automps.diagrams.edge_list import EdgeList
from automps.diagrams.sources.products import Products
from automps.diagrams.sources.terms import products_diagram
from automps.diagrams.uniform.bulk import period_of
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle, Lettered
from automps.spaces.infinite import MAX_CELL, InfiniteChain

LISTED_SITES = 3 * MAX_CELL


def listed_terms(products: Products, line: InfiniteChain) -> Lettered:
    """The terms that begin in the first period, wound round it. All cover `LISTED_SITES`."""
    if not len(products.count):
        return Cycle.uncharged(line.period, [], np.zeros(0, np.int64)), []
    term = products.term
    first = np.minimum.reduceat(products.site, offsets(products.count)[:-1])
    steps = products.site - first[term]
    if (reach := int(steps.max())) >= MAX_CELL:
        raise AutompsError(f"on an infinite chain such a term spans at most {MAX_CELL:,} sites.")
    # Terms of one kind have the same letters at the same steps.
    spelled = np.zeros((len(first), products.count.max()), np.int64)
    spelled[term, places_within(term)] = 1 + products.letter * MAX_CELL + steps
    kind = np.unique(spelled, axis=0, return_inverse=True)[1].ravel()
    table = np.zeros((max(first.max() + 1, LISTED_SITES), kind.max() + 1), products.weight.dtype)
    np.add.at(table, (first, kind), products.weight)
    if (period := period_of(table[: LISTED_SITES - reach], line.period)) is None:
        raise no_period()

    kept = first < period
    own = replace(
        products,
        weight=products.weight[kept],
        count=products.count[kept],
        letter=products.letter[kept[term]],
        site=products.site[kept[term]],
    )
    length = period * (1 + -(-reach // period))
    diagram = products_diagram(own, line.stretch(length))
    edges, widths = EdgeList.of(diagram), np.array(diagram.widths[1:-1], np.int64)
    begins, ends, before = edges.site == 0, edges.site == length - 1, np.append(0, offsets(widths))
    value = edges.weight.astype(np.result_type(edges.weight, edges.initial, edges.final))
    value[begins] *= edges.initial[edges.source[begins]]
    value[ends] *= edges.final[edges.target[ends]]
    source = np.where(begins, OUTSIDE, before[edges.site] + edges.source)
    target = np.where(ends, OUTSIDE, before[edges.site + 1] + edges.target)
    cut = np.repeat(np.arange(1, length) % period, widths)
    wound = Cycle.uncharged(
        period, [(edges.site % period, source, target, edges.letter, value)], cut
    )
    return wound, diagram.alphabet


def no_period() -> AutompsError:
    return AutompsError(
        f"this coupling has no period of up to {MAX_CELL:,} sites, so it does not fit an infinite "
        'chain. Write it in the distance r, times a factor that repeats, as in "(-1)^i / r^3".'
    )
