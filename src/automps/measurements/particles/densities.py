"""The k-particle density matrix between two states, in O(Nᵏχ³ + N²ᵏχ²).

The states are normalized, on electron sites that conserve N and either Sz or S. Indices count
orbitals, and alternate as PySCF's do: [p, q, r, s] is ⟨c†(p) c†(r) c(s) c(q)⟩.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.limits import require_memory
from automps.blocks.channels import Edges, Environment
from automps.blocks.contract import extend
from automps.blocks.ranks.team import Team, current_team
from automps.measurements.particles._kernels import channel_rows, contract, recouple, scatter
from automps.measurements.particles.ladders import element_table
from automps.measurements.particles.plan import Groups, Meeting, Part, Plan, planned
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors
from automps.symmetry.symmetry import Sector

_BATCH = 1 << 21  # elements
_NAMES = ("one", "two", "three", "four")

Batch = tuple[Indices, Indices, Array]
"""The orbitals of left and of right words, and the elements [left word, right word, element]."""


def densities_up_to(bra: MPS, ket: MPS, particles: int, *, by_spin: bool = False) -> list[Array]:
    """Of 1 to k particles. Each is a trace of the next, if there are electrons enough."""
    electrons = ket.charge[list(ket.chain.conserved).index("N")]
    found = [particle_density(bra, ket, particles, by_spin=by_spin)]
    for count in range(particles - 1, 0, -1):
        if electrons <= count:
            found.insert(0, particle_density(bra, ket, count, by_spin=by_spin))
        else:
            traced = found[0].trace(axis1=-2, axis2=-1) / (electrons - count)
            found.insert(0, traced.sum(axis=count) if by_spin else traced)
    return found


def particle_density(bra: MPS, ket: MPS, particles: int, *, by_spin: bool = False) -> Array:
    """Summed over spin or, `by_spin`, with the spin of each pair first: [σ, τ, p, q, r, s].

    Of states in reduced form only the scalar part is found, which is all that singlets have.
    """
    count, dtype = len(ket.sites), np.result_type(bra.dtype, ket.dtype)
    shape = (2,) * particles * by_spin + (count,) * 2 * particles
    what = f"a {_NAMES[particles - 1]}-particle density matrix of {count} orbitals"
    require_memory(2 * dtype.itemsize * np.prod(shape, dtype=float), what, "Make fewer active.")
    density = _on_all_ranks(_scattered, bra, ket, particles, by_spin).reshape(shape)
    if bra is ket:
        spins = particles * by_spin
        density += density.transpose(*range(spins), *spins + (np.arange(2 * particles) ^ 1)).conj()
    return density


def contracted_density(state: MPS, two_body: Array) -> Array:
    """Σ D[p, q, r, s, a, j, k, i] (cj|ki) as [p, q, r, s, a, c], for a real state.

    D is the four-particle density matrix, summed over spin. Each batch of its elements is used as
    it is made (Guo, Watson, Hu, Sun and Chan, J. Chem. Theory Comput. 12, 1583, 2016).
    """
    count = len(state.sites)
    total = _on_all_ranks(_contracted, state, two_body).reshape((count,) * 6)
    return total + total.transpose(2, 3, 0, 1, 4, 5)


def _on_all_ranks(part: Callable[..., Array], *arguments: object) -> Array:
    """The sum of each rank's part, as a flat array."""
    team = current_team()
    total: Array = team.run(_summed, part, arguments) if team else part(None, *arguments)
    return total


def _summed(team: Team, part: Callable[..., Array], arguments: tuple[object, ...]) -> Array:
    return team.add_up(part(team, *arguments))


def _scattered(team: Team | None, bra: MPS, ket: MPS, particles: int, by_spin: bool) -> Array:
    count, (column, block, indices) = len(ket.sites), _layouts(particles, by_spin)
    size = count ** (2 * particles)
    density = np.zeros(size << particles * by_spin, np.result_type(bra.dtype, ket.dtype))
    strides, start = count**indices, block[:, None] * size
    for left, right, elements in _batches(team, bra, ket, particles, by_spin):
        scatter(density, elements, column, start + strides @ left.T, strides @ right.T)
    return density


def _contracted(team: Team | None, state: MPS, two_body: Array) -> Array:
    count = len(state.sites)
    rows = np.ascontiguousarray(two_body.reshape(count, -1).T)
    total, (columns, powers) = np.zeros((count**5, count)), _contractions()
    strides = np.where(powers < 0, 0, count ** abs(powers)).transpose(0, 2, 1)
    for left, right, elements in _batches(team, state, state, 4, by_spin=False):
        contract(total, elements, columns, left @ strides, right @ strides, rows)
    return total.ravel()


@cache
def _layouts(particles: int, by_spin: bool) -> tuple[Indices, Indices, Indices]:
    """For each place of a product's elements: the element, the spins' block, and each factor's
    index, counted from the last."""
    orders = list(permutations(range(particles)))
    spins = list(product((0, 1), repeat=particles)) if by_spin else [(0,) * particles]
    rows = []
    for (element, (pairing, own)), order in product(enumerate(product(orders, spins)), orders):
        factors = [factor for k in order for factor in (k, particles + pairing[k])]
        turned = spins.index(tuple(own[k] for k in order))
        rows.append((element, turned, np.argsort(factors[::-1])))
    column, block, indices = map(np.array, zip(*rows, strict=True))
    return column, block, indices


@cache
def _contractions() -> tuple[Indices, Indices]:
    """The layouts of four particles and of their adjoints, by the three factors that are summed.

    Each has its columns, and the factors' indices in the row and in each place, or −1. Of two
    that only exchange the first two pairs, one is left out.
    """
    column, _, indices = _layouts(4, False)
    column, indices = np.tile(column, 2), np.vstack([indices, indices ^ 1])
    kept = (indices == 7).argmax(axis=1) < (indices == 5).argmax(axis=1)
    column, indices = column[kept], indices[kept]
    summed, free = np.where(indices < 3, indices, -1), np.maximum(indices - 3, -1)
    order = np.lexsort(summed.T).reshape(-1, 6)
    return column[order], np.concatenate([summed[order[:, :1]], free[order]], axis=1)


def _batches(
    team: Team | None, bra: MPS, ket: MPS, particles: int, by_spin: bool
) -> Iterator[Batch]:
    """If the two states are one, adding the adjoint of every element completes them."""
    chain, symmetry = ket.chain, ket.chain._symmetry
    change = symmetry.added(bra.charge, ket.charge, -1)
    if any(step and not modulus for step, modulus in zip(change, chain.moduli, strict=True)):
        return
    table = element_table(particles, not symmetry.is_abelian, by_spin)
    place = (team.rank, team.size) if team else (0, 1)
    plan = planned(chain, particles, change, bra is ket, *place)
    for left, right, (ours, theirs) in _walk(bra, ket, plan):
        if team:  # each rank's left halves meet the right halves of every rank
            turns = team.in_turn([_with_rows(right, theirs, key) for key in theirs])
            rights = (one for turn in turns for one in turn)
        else:
            rights = (_with_rows(right, theirs, key) for key in theirs if key in ours)
        for key, words, parts in rights:
            if key in ours:
                yield from _closed(left, *ours[key], words, parts, table)


def _walk(bra: MPS, ket: MPS, plan: Plan) -> Iterator[tuple[Environment, Environment, Meeting]]:
    kets, dtype, last = Tensors(ket.sites), np.result_type(bra.dtype, ket.dtype), len(ket.sites) - 1
    bras = Tensors(bra.sites)

    def extended(near: Environment, edges: Edges, depth: int, direction: int) -> Environment:
        site = depth if direction == RIGHTWARD else last - depth
        held = sum(side.data.nbytes for stack in stacks.values() for side in stack)
        growth = edges.far.count / max(edges.near.count, 1)
        require_memory(held + (1 + 2 * growth) * near.data.nbytes, "this density matrix")
        tensor = kets.facing(site, direction)
        return extend(near, edges, tensor, tensor if bra is ket else bras.facing(site, direction))

    stacks: dict[int, list[Environment]] = {}
    for direction, end in (RIGHTWARD, 0), (LEFTWARD, last):
        bra_end, ket_end = (one.facing(end, direction).near for one in (bras, kets))
        stack = [Environment.boundary(bra_end, plan.ends[direction], ket_end, dtype)]
        stacks[direction] = stack
        for depth, edges in enumerate(plan.inward[direction]):
            stack.append(extended(stack[-1], edges, depth, direction))
    yield stacks[RIGHTWARD][-1], stacks[LEFTWARD][-1], plan.center
    centers = {direction: stack.pop() for direction, stack in stacks.items()}
    for direction, steps in plan.outward.items():
        near = centers.pop(direction)
        for depth, (edges, meeting) in enumerate(steps, len(plan.inward[direction])):
            near, far = extended(near, edges, depth, direction), stacks[-direction].pop()
            yield (near, far, meeting) if direction == RIGHTWARD else (far, near, meeting)


def _with_rows(
    right: Environment, groups: Groups, key: Sector
) -> tuple[Sector, Indices, dict[int, tuple[Part, Array]]]:
    words, parts = groups[key]
    rows = {spin: (part, channel_rows(right, part.branches)) for spin, part in parts.items()}
    return key, words, rows


def _closed(
    left: Environment,
    left_words: Indices,
    lefts: dict[int, Part],
    right_words: Indices,
    rights: dict[int, tuple[Part, Array]],
    table: Array,
) -> Iterator[Batch]:
    parts = [(ours, *rights[spin]) for spin, ours in lefts.items() if spin in rights]
    step = max(1, _BATCH // (len(right_words) * table.shape[1]))
    for first in range(0, len(left_words), step) if parts else ():
        words = left_words[first : first + step]
        elements = np.zeros((len(words), len(right_words), table.shape[1]), left.data.dtype)
        for ours, theirs, numbers in parts:
            own = slice(*ours.word.searchsorted((first, first + step)))
            if own.start < own.stop:
                products = channel_rows(left, ours.branches[own]) @ numbers.T
                products *= ours.share[own, None]
                rows = ours.word[own] - first, ours.code[own]
                recouple(elements, products, table, *rows, theirs.word, theirs.code)
        yield words, right_words, elements
