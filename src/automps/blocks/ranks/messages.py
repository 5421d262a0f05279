"""Messages between ranks: of any size, and awaited without keeping a core from other work."""

import os
import pickle
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from automps.base.arrays import Array

PART_BYTES = 1 << 30  # MPI counts in 32 bits
_ENVELOPE, _LEAST_APART = 4096, 1024  # bytes: sent with the header; of an array sent by itself
_SPIN_SECONDS, _LONGEST_NAP = 0.02, 0.01
_DATA, NOTICE = 0, 1  # tags

Parcel = tuple[bytes, list[Array]]
"""A pickle, and the bytes of the large arrays that it leaves out."""


def packed(item: object) -> Parcel:
    arrays: list[Array] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if (raw := buffer.raw()).nbytes >= _LEAST_APART:
            arrays.append(np.frombuffer(raw, np.uint8))
        return raw.nbytes < _LEAST_APART

    return pickle.dumps(item, 5, buffer_callback=stays_inside), arrays


class Messages:
    """A communicator of our own. Arrays are flat, and each receiver knows the size beforehand."""

    def __init__(self, comm: Any) -> None:
        self.comm, request = comm.Idup()
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        while not request.Test():
            time.sleep(1e-4)
        self._pending: list[Any] = []  # they keep their buffers alive, even if a wait is broken off

    def listen(self) -> None:
        """Called again and again during a wait."""

    def wait(self, *, idle: bool = False) -> None:
        """For all that has been started. MPI's own wait would spin without yielding.

        An `idle` rank naps when it has waited for long. That would slow a transfer.
        """
        began = time.perf_counter()
        while self._pending:
            if self._pending[-1].Test():
                self._pending.pop()
                continue
            self.listen()
            if idle and (waited := time.perf_counter() - began) > _SPIN_SECONDS:
                time.sleep(min(waited / 100, _LONGEST_NAP))
            else:
                os.sched_yield()

    def exchange(
        self, outgoing: Iterable[tuple[int, Array]], incoming: Iterable[tuple[int, Array]]
    ) -> None:
        """Each array goes to its rank, or is filled from it, in order."""
        for start, arrays in (self.comm.Irecv, incoming), (self.comm.Isend, outgoing):
            for rank, array in arrays:
                self._pending += [start(part, rank, _DATA) for part in _parts(array)]
        self.wait()

    def add_up(self, array: Array) -> Array:
        """The sum over the ranks, on rank 0. The others get their own part back."""
        if self.rank:
            self._pending += [self.comm.Ireduce(part, None) for part in _parts(array)]
            total = array
        else:
            total = np.empty_like(array)
            self._pending += map(self.comm.Ireduce, _parts(array), _parts(total))
        self.wait()
        return total

    def from_each(self, number: float) -> Array:
        """Every rank's number, on every rank."""
        numbers = np.empty(self.size)
        self._pending.append(self.comm.Iallgather(np.array([number], float), numbers))
        self.wait()
        return numbers

    def announce(self, parcel: Parcel) -> None:
        """To all the other ranks, which `hear` it. Most announcements fit one envelope."""
        text, arrays = parcel
        sizes = np.array([len(text), len(arrays), *map(len, arrays)], np.int64)
        whole = np.frombuffer((sizes.tobytes() + text).ljust(_ENVELOPE), np.uint8)
        self._broadcast([whole[:_ENVELOPE], whole[_ENVELOPE:], *arrays], self.rank)

    def hear(self, root: int = 0, *, idle: bool = False) -> Any:
        whole = np.empty(_ENVELOPE, np.uint8)
        self._broadcast([whole], root, idle=idle)
        length, count = whole[:16].view(np.int64).tolist()
        start = 8 * (2 + count)
        if start + length > _ENVELOPE:
            whole = np.resize(whole, start + length)
            self._broadcast([whole[_ENVELOPE:]], root)
        arrays = [np.empty(size, np.uint8) for size in whole[16:start].view(np.int64).tolist()]
        self._broadcast(arrays, root)
        return pickle.loads(whole[start : start + length].data, buffers=arrays)

    def in_turn(self, item: Any) -> Iterator[Any]:
        """Every rank's item, on every rank, one at a time."""
        for root in range(self.size):
            if root == self.rank:
                self.announce(packed(item))
            yield item if root == self.rank else self.hear(root)

    def _broadcast(self, arrays: list[Array], root: int, *, idle: bool = False) -> None:
        self._pending += [self.comm.Ibcast(part, root) for one in arrays for part in _parts(one)]
        self.wait(idle=idle)


def _parts(array: Array) -> list[Array]:
    step = PART_BYTES // array.itemsize
    return [array[at : at + step] for at in range(0, len(array), step)]
