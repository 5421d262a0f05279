"""The lowest product states, by a beam search over the walks of the operator's diagram.

Sweeps move amplitude through the off-diagonal terms, and so are helpless where those vanish. This
search is exact just there, if the range is short. Its basis on each site is that of the operator
that the terms use most, so it finds a classical model along whatever axes it was written.
"""

import numpy as np

from automps.algorithms.dmrg.problem import Problem
from automps.base.arrays import Array, Indices
from automps.diagrams.transitions import Transitions
from automps.mps.construction import state_from_tensors
from automps.mps.mps import MPS

_WORK_FOR_EACH_SITE, _WORK_FOR_EACH_WALK = 1.5e-4, 2e-7
_SPINS = 6  # on a bond, of a product state's part that has the right total spin


class Classical:
    """The operator's diagonal in that basis: [state, left channel, right channel] at each site."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.axes, self.diagonals = problem, _axes(problem), list[Array]()
        live, self.finished = np.zeros(1, np.int64), []
        ends = problem.members.identities.finished[1:]
        for site, axes, finished in zip(problem.members.sites, self.axes, ends, strict=True):
            on = np.isin(site.source, live) & (abs(axes) @ abs(axes).T > 0)[site.bra, site.ket]
            onward, target = np.unique(site.target[on], return_inverse=True)
            terms = site.value[on, None] * axes[site.bra[on]].conj() * axes[site.ket[on]]
            array = np.zeros((len(live), len(onward), len(axes)), terms.dtype)
            np.add.at(array, (np.searchsorted(live, site.source[on]), target), terms)
            self.diagonals.append(np.moveaxis(array, 2, 0))
            self.finished.append((live := onward) == finished)
        self.work_for_each_walk = sum(
            _WORK_FOR_EACH_WALK * len(array) * (1 + array.shape[2] / 20) for array in self.diagonals
        )
        self.was_exhaustive, sites = False, set(problem.operator.sites)
        self.is_diagonal = not problem.request.members and all(
            (one.bra == one.ket).all() for one in sites
        )
        problem.work += _WORK_FOR_EACH_SITE * len(problem.members.chain)

    def best(self, width: int) -> tuple[float, Indices] | None:
        """The lowest that searches find, each with the one before as its guide."""
        found = None
        while (new := self.lowest(1, width, 0, found[1] if found else None)) and (
            not found or new[0][0] < found[0] - 1e-9
        ):
            found = new[0]
            if self.was_exhaustive:
                break
        return found

    def lowest(
        self, count: int, width: int, noise: float = 0, guide: Indices | None = None
    ) -> list[tuple[float, Indices]]:
        """Up to `count` energies, ascending, each with the state of every site.

        Random one-site energies of size `noise` disturb the choice, which makes it a sample. A walk
        is judged as if it went on like `guide`, or else by the mean over all that is ahead.
        """
        problem, chain = self.problem, self.problem.members.chain
        charge, symmetry, rng = problem.request.charge, chain._symmetry, problem.rng
        outlooks: list[Array] = [np.ones(self.diagonals[-1].shape[2])]
        for site, array in reversed(list(enumerate(self.diagonals))):
            ahead = array.mean(axis=0) if guide is None else array[guide[site]]
            outlooks.append(ahead @ outlooks[-1])
        least = charge - sum(table.max(axis=0) for table in chain.charges)
        most = charge - sum(table.min(axis=0) for table in chain.charges)
        walks, totals, choices = np.ones((1, 1)), np.zeros((1, len(charge)), np.int64), []
        errors, labels, self.was_exhaustive = np.zeros(1), rng.random(len(charge)), True
        for site, (table, array) in enumerate(zip(chain.charges, self.diagonals, strict=True)):
            beam, size = len(walks), len(table) * len(walks)
            problem.work += _WORK_FOR_EACH_SITE + self.work_for_each_walk * beam / len(chain)
            walks = (walks @ array).reshape(size, array.shape[2])
            totals = symmetry.wrapped((table[:, None] + totals).reshape(size, len(charge)))
            errors = (noise * rng.standard_normal((len(table), 1)) + errors).ravel()
            least, most = least + table.max(axis=0), most + table.min(axis=0)
            possible = ((least <= totals) & (totals <= most) | ~symmetry.additive).all(axis=1)
            if site + 1 == len(chain):
                possible = (totals == charge).all(axis=1)
            energies = (walks @ outlooks[-2 - site]).real + errors
            # Walks that differ only in the energy so far have one future: keep `count` of them.
            mixture = rng.random(walks.shape[1]) * ~self.finished[site]
            futures = ((walks @ mixture).real + totals @ labels).round(9)
            order = np.lexsort((energies, futures))
            order = order[possible[order]]
            rank = np.arange(len(order)) - np.searchsorted(futures[order], futures[order])
            self.was_exhaustive &= (rank == 0).sum() <= width
            order, rank = order[rank < count], rank[rank < count]
            # What a charge costs further on is unknown, so each total has its own best.
            total = np.unique(totals[order] @ labels, return_inverse=True)[1]
            np.minimum.at(lowest := np.full(len(order), np.inf), total, energies[order])
            spread = abs(totals[order] - charge * (site + 1) / len(chain)).sum(axis=1)
            kept = order[np.lexsort((spread, energies[order] - lowest[total], rank > 0))[:width]]
            if not len(kept) or problem.control.should_stop():
                return []
            choices.append(np.divmod(kept, beam))
            walks, totals, errors = walks[kept], totals[kept], errors[kept]

        energies = walks.sum(axis=1).real
        places = best = np.argsort(energies + errors, kind="stable")[:count]
        states = np.empty((len(places), len(chain)), np.int64)
        for site, (state, parent) in reversed(list(enumerate(choices))):
            states[:, site], places = state[places], parent[places]
        return list(zip(energies[best].tolist(), states, strict=True))

    def state(self, configuration: Indices) -> MPS | None:
        vectors = [axes[None, :, [k]] for axes, k in zip(self.axes, configuration, strict=True)]
        return self.problem.of_member(
            state_from_tensors(self.problem.members.chain, vectors), _SPINS
        )


def _axes(problem: Problem) -> list[Array]:
    """For each site, the eigenvectors of the leading principal component of its operators."""
    sites, chain = problem.members.sites, problem.members.chain
    size, dtype = chain._largest_dimension, problem.request.dtype
    if all(
        len(np.unique(table, axis=0)) == len(table)
        for table in {id(t): t for t in chain.charges}.values()
    ):
        return [np.eye(site.dimension) for site in chain.sites]
    lefts, rights = [np.ones(1)], [np.ones(1)]  # the mean square of each channel's two halves
    for site, back in zip(sites, reversed(sites), strict=True):
        lefts.append(_squares(site, site.source, site.target, lefts[-1], len(site.target_charges)))
        rights.append(
            _squares(back, back.target, back.source, rights[-1], len(back.source_charges))
        )
    start = problem.rng.standard_normal((size, size * dtype.itemsize // 8)).view(dtype)
    found = []
    for site, table, left, right in zip(sites, chain.charges, lefts, rights[-2::-1], strict=False):
        edge = np.unique(site.source * len(right) + site.target, return_inverse=True)[1]
        weights, places = left[site.source] * right[site.target], (site.bra, site.ket)
        neutral, unit = (table[:, None] == table).all(axis=2), np.eye(len(table))
        matrix = start[: len(table), : len(table)]
        for _ in range(6):  # power iteration
            matrix = neutral * (
                matrix + matrix.conj().T - 2 * matrix.trace().real * unit / len(unit)
            )
            shares = np.zeros(len(edge), dtype)
            np.add.at(shares, edge, site.value.conj() * matrix[places] / (abs(matrix).max() or 1))
            matrix = np.zeros_like(matrix)
            np.add.at(matrix, places, weights * shares[edge] * site.value)
        axes = np.zeros_like(matrix)
        for block in {tuple(np.flatnonzero(row)) for row in neutral}:
            at = np.ix_(block, block)
            axes[at] = np.linalg.eigh(matrix[at] + matrix[at].conj().T)[1]
        found.append(axes)
    return found


def _squares(
    site: Transitions, source: Indices, target: Indices, before: Array, count: int
) -> Array:
    squares = np.bincount(target, before[source] * abs(site.value) ** 2, count)
    return squares / (squares.max() or 1)
