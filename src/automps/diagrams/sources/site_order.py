"""An order of the sites that few and weak couplings cross, for any operator.

The entanglement at a cut grows with the couplings that cross it, and the bond grows faster still.
So the cost of an order is the sum over its cuts of the square of their couplings' total. The
starts are the lattice's named orders, the Fiedler vector of the couplings and the reverse
Cuthill–McKee order. Each is improved by moving one site at a time to its best place.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from automps.automata.letter import IDENTITY
from automps.base.arrays import Array, Indices, distinct
from automps.diagrams.sources.products import Products
from automps.spaces.lattice import Chain
from automps.spaces.orders import NAMED_ORDERS, named_order

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    Links = csr_array[np.float64]

_MAX_DENSE = 1500  # sites, for the Fiedler vector and for single moves
_MOVES = 4000  # for each start; two rounds over the sites at the least
_GAIN = 1e-6  # a smaller share of the cost is a tie


def automatic_order(products: Products, chain: Chain) -> Indices:
    """For a chain in plain order, which stays as it is unless another costs less."""
    links = _links(products, chain)
    if not links.nnz:
        return np.arange(len(chain))
    starts = {order.tobytes(): order for order in _starts(links, chain)}.values()
    found = [_improved(links, order) if len(order) <= _MAX_DENSE else order for order in starts]
    costs = np.array([np.sum(_crossing(links, order) ** 2) for order in found])
    return found[int(np.argmax(costs <= costs.min() * (1 + _GAIN)))]


def _links(products: Products, chain: Chain) -> "Links":
    """[site, site]: each term's size, on the ring of its factors."""
    from scipy.sparse import csr_array

    size = max(len(products.alphabet), 1)
    keys, use = distinct(chain._first_alike[products.site] * size + products.letter)

    def log_norm(key: int) -> float:
        matrix = products.alphabet[key % size].matrix(chain.sites[key // size])
        return float(np.log(np.sum(abs(matrix) ** 2) / len(matrix) + 1e-300)) / 2

    term, norms = products.term, np.array([*map(log_norm, keys.tolist())])[use]
    with np.errstate(divide="ignore"):
        logs = np.log(abs(products.weight)) + np.bincount(term, norms, len(products.count))
    acts = np.array([letter != IDENTITY for letter in products.alphabet], bool)[products.letter]
    term, site = term[acts], products.site[acts]
    following = np.arange(len(term)) + 1
    following[np.diff(term, append=-1) != 0] = np.flatnonzero(np.diff(term, prepend=-1))
    joins = (site != site[following]) & np.isfinite(logs[term])
    logs = logs[term[joins]]
    ends = site[joins], site[following][joins]
    links = csr_array((np.exp(logs - logs.max(initial=-np.inf)), ends), shape=(len(chain),) * 2)
    return csr_array(links + links.T)


def _starts(links: "Links", chain: Chain) -> Iterator[Indices]:
    from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

    yield from (named_order(chain, name) for name in NAMED_ORDERS)
    yield reverse_cuthill_mckee(links, symmetric_mode=True).astype(np.int64)
    if len(chain) <= _MAX_DENSE:
        count, group = connected_components(links, directed=False)
        dense, members = links.toarray(), [np.flatnonzero(group == one) for one in range(count)]
        yield np.concatenate([part[_fiedler(dense[np.ix_(part, part)])] for part in members])


def _fiedler(links: Array) -> Indices:
    """A fixed vector is projected on the lowest mode, which may be degenerate, and sorted."""
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=0)) - links)
    mode = vectors[:, 1:][:, values[1:] <= values[1:2] + 1e-10 * values[-1]]
    vector = mode @ (np.sqrt(np.arange(len(links))) @ mode)
    return np.argsort(vector.round(9), kind="stable")


def _crossing(links: "Links", order: Indices) -> Array:
    """The total of the couplings across each of the N + 1 cuts."""
    places, pairs = np.argsort(order), links.tocoo()
    steps = np.sign(places[pairs.col] - places[pairs.row]) * pairs.data
    return np.append(0, np.bincount(places[pairs.row], steps, len(order)).cumsum())


def _improved(links: "Links", order: Indices) -> Indices:
    """A site's best place follows from running sums, in O(N)."""
    dense, crossing, count = links.toarray(), _crossing(links, order), len(order)
    for _ in range(max(2, _MOVES // count)):
        before = order
        for site in range(count):
            place = int(np.argmax(order == site))
            others = np.delete(order, place)
            # At each cut of the others: the site's couplings to the left of it, and to the right.
            left = np.append(0, dense[site, others].cumsum())
            right = left[-1] - left
            rest = np.append(crossing[:place] - left[:place], crossing[place + 1 :] - right[place:])
            costs = ((rest + left) ** 2).cumsum() + ((rest + right) ** 2)[::-1].cumsum()[::-1]
            best = int(np.argmax(costs <= costs.min() * (1 + _GAIN / count)))
            if costs[best] < costs[place] * (1 - _GAIN):
                order = np.insert(others, best, site)
                crossing = np.append((rest + left)[: best + 1], (rest + right)[best:])
        if order is before:
            break
    return order
