"""Improving a division by simulated annealing. A move takes one channel's links off one rank."""

cimport numpy as cnp
from libc.math cimport log

import numpy as np

from automps.blocks.dense cimport Index


cdef class Annealing:
    """A rank pays `adding` for each of its links, and `prices` once for each need that they have.

    `needs` is a sparse array [link, need], and `links` one [end, link]. `ranks` is changed.
    """

    cdef const int[::1] first_need, need, first_link, link
    cdef const double[::1] prices, adding
    cdef Index[::1] ranks, moved
    cdef int[:, ::1] uses  # [rank, need]
    cdef double[::1] loads
    cdef cnp.uint64_t random

    def __init__(self, needs, links, prices, adding, ranks, Index size):
        self.first_need, self.need = needs.indptr.astype(np.intc), needs.indices.astype(np.intc)
        self.first_link, self.link = links.indptr.astype(np.intc), links.indices.astype(np.intc)
        self.prices, self.adding, self.ranks, self.moved = prices, adding, ranks, ranks.copy()
        self.uses, self.loads = np.zeros((size, len(prices)), np.intc), np.zeros(size)
        for link in range(len(ranks)):
            self.count(link, 1)

    @property
    def heaviest(self):
        return max(self.loads)

    def run(self, const Index[:, ::1] ends, Index moves, double heat):
        """`ends` is [side, link]. The sum of the loads' cubes is what falls.

        The temperature begins at `heat` times the mean price.
        """
        cdef Index size = self.loads.shape[0], move, link, end, source, target, count, at
        cdef double mean = np.mean(self.loads), before
        heat *= 3 * mean * mean * np.mean(self.prices)
        for move in range(moves):
            link = self.below(self.ranks.shape[0])
            end, source = ends[self.below(2), link], self.ranks[link]
            target = self.ranks[self.neighbour(ends[self.below(2), self.neighbour(end)])]
            if move % 8 == 0:
                target = self.below(size)
            if target == source:
                continue
            before, count = self.loads[source] ** 3 + self.loads[target] ** 3, 0
            for at in range(self.first_link[end], self.first_link[end + 1]):
                if self.ranks[self.link[at]] == source:
                    self.moved[count], count = self.link[at], count + 1
            self.give(count, target)
            before -= heat * (moves - move) / moves * log((1 + self.below(1024)) / 1024.0)
            if self.loads[source] ** 3 + self.loads[target] ** 3 >= before:
                self.give(count, source)

    cdef inline Index below(self, Index limit) noexcept:
        self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
        return ((self.random >> 32) * limit) >> 32

    cdef inline Index neighbour(self, Index end) noexcept:
        cdef Index first = self.first_link[end]
        return self.link[first + self.below(self.first_link[end + 1] - first)]

    cdef void give(self, Index count, Index rank) noexcept:
        cdef Index at
        for at in range(count):
            self.count(self.moved[at], -1)
            self.ranks[self.moved[at]] = rank
            self.count(self.moved[at], 1)

    cdef inline void count(self, Index link, int sign) noexcept:
        cdef Index rank = self.ranks[link], at
        cdef int* uses = &self.uses[rank, 0]
        cdef double change = self.adding[link]
        for at in range(self.first_need[link], self.first_need[link + 1]):
            uses[self.need[at]] += sign
            if uses[self.need[at]] == (sign > 0):
                change += self.prices[self.need[at]]
        self.loads[rank] += sign * change
