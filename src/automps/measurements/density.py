"""Reduced density matrices of a few sites, and the mutual information of all pairs.

The basis of several sites is that of a chain of those sites alone, in the order given. So with
fermions, tr(ρ O) is right for an O that has its Jordan–Wigner strings within the region.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import combinations, groupby, product

import numpy as np

from automps.base.arrays import Array, Indices, offsets
from automps.base.limits import require_memory
from automps.base.progress import counted
from automps.measurements.all_pairs import later_pairs
from automps.measurements.observables import real_if_rounding
from automps.measurements.probe import IDLE, Change, Part, Probe, numbers_of
from automps.measurements.products import expectations
from automps.measurements.words import Operator, on_site
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.spaces.site import Site

_Carried = tuple[Change, int]
"""The change made by the matrix units on the left, and the parity of those on the right."""
_Half = dict[_Carried, tuple[Indices, Array]]
"""For each of those: which products of matrix units carry it, and an environment for each."""

_ROUNDING = 1e-15


def density_bytes(sites: Sequence[Site]) -> float:
    """For the matrix itself, its copies, and the matrix units of each kind of site."""
    logs = 2 * math.fsum(math.log(site.dimension) for site in sites)
    units = sum(24 * site.dimension**4 for site in set(sites))
    return 48 * math.exp(min(logs, 600)) + units


def halves_bytes(sites: Sequence[Site], environment: float) -> float:
    """For the environments of the larger half, if each has so many bytes."""
    halves = sites[: len(sites) // 2], sites[len(sites) // 2 :]
    logs = max(math.fsum(2 * math.log(site.dimension) for site in h) for h in halves)
    return 4 * environment * math.exp(min(logs, 600))


def density_matrix(probe: Probe, sites: Sequence[int]) -> Array:
    """ρ[bra, ket] on distinct sites, with the first the most significant index.

    The products of matrix units on each half of the region are carried to the middle.
    """
    if len(sites) == 1:
        return _one_site_densities(probe, sites)[0]
    ordered = sorted(sites)
    kinds = [probe.chain.sites[site] for site in ordered]
    environment = max(tensor.data.nbytes / tensor.basis.dimension for tensor in probe.state.sites)
    need = density_bytes(kinds) + halves_bytes(kinds, environment)
    require_memory(need, f"a density matrix of {len(sites)} sites", "Choose fewer.")

    dimensions, middle = [kind.dimension for kind in kinds], len(ordered) // 2
    reachable = [{(probe.neutral, odd) for odd in probe.parities}]
    for site in ordered:
        reachable.append({far for *_, far, _ in _moves(probe, site, reachable[-1])})
    right = _half(probe, ordered[middle:], reachable[middle:], ordered[middle], LEFTWARD)
    sizes = (math.prod(part) ** 2 for part in (dimensions[:middle], dimensions[middle:]))
    means = np.zeros(tuple(sizes), probe.dtype)
    left = _half(probe, ordered[:middle], reachable[: middle + 1], ordered[middle] - 1, RIGHTWARD)
    for key in left.keys() & right.keys():
        means[np.ix_(left[key][0], right[key][0])] += left[key][1] @ right[key][1].T

    # ρ[b, a] = ⟨|a⟩⟨b|⟩, and two odd states that change places give a sign.
    slots = [ordered.index(site) for site in sites]
    axes = [2 * slot + 1 for slot in slots] + [2 * slot for slot in slots]
    matrix = (
        means.reshape(np.repeat(dimensions, 2)).transpose(axes).reshape(math.prod(dimensions), -1)
    )
    parities = np.ix_(*(kinds[slot].parity for slot in slots))
    swaps = np.zeros([dimensions[slot] for slot in slots], np.int64)
    for a, b in combinations(range(len(slots)), 2):
        swaps += parities[a] * parities[b] * (slots[a] > slots[b])
    signs = 1 - 2 * (swaps.ravel() % 2)
    return real_if_rounding(signs[:, None] * matrix * signs, 1)


def weights_of(matrix: Array) -> Array:
    """The eigenvalues of a density matrix that are more than rounding."""
    weights = np.linalg.eigvalsh(matrix)
    return np.asarray(weights[weights > _ROUNDING])


def site_entropies(probe: Probe, sites: Sequence[int]) -> Array:
    """Von Neumann's entropy of each site alone."""
    return np.array([_entropies(matrix) for matrix in _one_site_densities(probe, sites)])


def information_bytes(sites: Sequence[Site]) -> float:
    """For the result, and the density matrices of one site with all the others."""
    largest = max(sites, key=lambda site: site.dimension)
    return 24 * len(sites) ** 2 + len(sites) * density_bytes([largest] * 2)


def mutual_information(probe: Probe, sites: Sequence[int]) -> Array:
    """S(i) + S(j) − S(i, j) for distinct sites, in one pass. The diagonal is 0."""
    kinds = [probe.chain.sites[site] for site in sites]
    what = f"the mutual information of {len(sites)} sites"
    require_memory(information_bytes(kinds), what, "Choose fewer.")
    alone, places = site_entropies(probe, sites), np.array(sites)
    units = _unit_operators(probe, sites)
    starts = offsets(np.array([kind.dimension**2 for kind in kinds]))
    owners = np.repeat(np.arange(len(sites)), np.diff(starts))
    of_kind = {kind: np.array([each is kind for each in kinds]) for kind in set(kinds)}
    values = np.zeros((len(sites), len(sites)))
    pairs = later_pairs(probe, units, units, "Mutual information")
    for j, found in groupby(pairs, lambda pair: owners[pair[0]]):
        means, second = np.array([direct for _, direct, _ in found]).T, kinds[j].parity
        means = means.real if probe.dtype.kind == "f" else means
        for kind, chosen in of_kind.items():
            first, i = kind.parity, np.flatnonzero(chosen & (places < places[j]))
            shape = len(i), len(first), len(first), len(second), len(second)
            block = means[starts[i, None] + np.arange(len(first) ** 2)].reshape(shape)
            # An odd unit's string has crossed the first site, and is no part of |a⟩⟨b|.
            block *= 1 - 2 * first[:, None, None] * (second[:, None] ^ second)
            size = len(first) * len(second)
            joint = _entropies(block.swapaxes(2, 3).reshape(len(i), size, size))
            values[i, j] = values[j, i] = np.maximum(alone[i] + alone[j] - joint, 0)
    return values


def _entropies(matrices: Array) -> Array:
    weights = np.linalg.eigvalsh(matrices)
    weights = np.where((weights > _ROUNDING) & (weights < 1), weights, 1)
    return np.asarray(0.0 - (weights * np.log(weights)).sum(axis=-1))


def _units(site: Site) -> list[Array]:
    """The matrices |a⟩⟨b|, by a and then b."""
    return list(np.eye(site.dimension**2).reshape(-1, site.dimension, site.dimension))


def _unit_operators(probe: Probe, sites: Sequence[int]) -> list[Operator]:
    units = cache(_units)
    return [on_site(site, unit) for site in sites for unit in units(probe.chain.sites[site])]


def _one_site_densities(probe: Probe, sites: Sequence[int]) -> list[Array]:
    kinds = [probe.chain.sites[site] for site in sites]
    require_memory(max(density_bytes([kind]) for kind in set(kinds)), "a site's density matrix", "")
    means = real_if_rounding(expectations(probe, _unit_operators(probe, sites)), 1)
    sizes = np.array([kind.dimension for kind in kinds])
    parts = np.split(means, offsets(sizes**2)[1:-1])
    return [part.reshape(size, size).T for part, size in zip(parts, sizes, strict=True)]


def _moves(
    probe: Probe, site: int, nears: set[_Carried]
) -> list[tuple[int, Part, _Carried, _Carried, float]]:
    """Each unit's number and part, what is carried on its left and right, and its coefficient."""
    kind, moves = probe.chain.sites[site], []
    parity = kind.parity.tolist()
    for (number, unit), (near, odd) in product(enumerate(_units(kind)), sorted(nears)):
        for part in probe.parts(site, unit):
            # Within the region, the strings belong to the basis and not to the operator.
            sign = -1 if odd ^ part.odd and parity[number % len(parity)] else 1
            moves += [
                (number, part, (near, odd), (far, odd ^ part.odd), sign * share * part.factor.real)
                for far, share in probe.fused(near, part.change)
            ]
    return moves


def _half(
    probe: Probe, sites: Sequence[int], reachable: Sequence[set[_Carried]], inner: int, way: int
) -> _Half:
    """From the outermost of these sites, in this direction, up to and with the site `inner`."""
    outer, count, half = sites[::way][0], 1, _Half()
    nears = dict(zip(sites, reachable, strict=False))
    ends = [
        (change, odd)
        for change, odd in reachable[::way][0]
        if way == RIGHTWARD or (probe.is_seen(change) and not odd)
    ]
    for site in counted("Density matrix", range(outer, inner + way, way)):
        if site not in nears:
            for key, (products, stack) in half.items():
                channel = probe.channel(*key)
                half[key] = products, probe.step_each(stack, site, IDLE, channel, channel, way)
            continue
        pieces, units = defaultdict(list), probe.chain.sites[site].dimension ** 2
        for unit, part, near, far, share in _moves(probe, site, nears[site]):
            (source, target), channels = (
                (near, far)[::way],
                (probe.channel(*near), probe.channel(*far)),
            )
            if site == outer and source in ends:
                edge = (probe.left if way == RIGHTWARD else probe.right)(site, channels[::way][0])
                stack = numbers_of(probe.step(edge, site, part.matrix, *channels, way))[None]
                pieces[target].append((np.array([unit]), share * stack))
            elif source in half:
                products, stack = half[source]
                longer = products * units + unit if way == RIGHTWARD else unit * count + products
                stack = probe.step_each(stack, site, part.matrix, *channels, way)
                pieces[target].append((longer, share * stack))
        half, count = {key: _added(parts) for key, parts in pieces.items()}, count * units
    return half


def _added(pieces: Sequence[tuple[Indices, Array]]) -> tuple[Indices, Array]:
    products = np.unique(np.concatenate([each for each, _ in pieces]))
    total = np.zeros((len(products), pieces[0][1].shape[1]), pieces[0][1].dtype)
    for each, stack in pieces:
        total[np.searchsorted(products, each)] += stack
    return products, total
