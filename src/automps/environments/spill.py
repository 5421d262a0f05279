"""Stacks of environments that share a memory budget, and keep the rest on disk."""

import tempfile
import weakref
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from automps.base.errors import AutompsError
from automps.blocks.channels import Environment

_WORKING_DEPTH = 2  # a step reads this many from the top of each stack


class Budget:
    """So many bytes of environments in memory, over all the stacks made from it."""

    def __init__(self, size: float) -> None:
        self.size, self.resident = size, 0
        self._stacks: weakref.WeakSet[SpillingStack] = weakref.WeakSet()

    def new_stack(self) -> "SpillingStack":
        stack = SpillingStack(self)
        self._stacks.add(stack)
        return stack

    def make_room(self) -> None:
        while self.resident > self.size:
            fullest_first = sorted(self._stacks, key=lambda stack: -stack.resident)
            if not any(stack.spill_deepest() for stack in fullest_first):
                return


@dataclass
class _Entry:
    environment: Environment
    dtype: np.dtype[Any]
    size: int
    offset: int
    written: bool = False


class SpillingStack:
    """Its file is a stack too. It has no name, so it goes however the process ends."""

    def __init__(self, budget: Budget) -> None:
        self.resident = 0
        self._budget = budget
        self._entries: list[_Entry] = []
        self._spilled = 0  # the entries below this depth are on disk only
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, depth: int) -> Environment:
        entry = self._entries[depth]
        if depth >= self._spilled:
            return entry.environment
        environment = self._read(entry)
        if depth == self._spilled - 1:
            entry.environment, self._spilled = environment, depth
            self._count(entry.size)
        return environment

    def __delitem__(self, depths: slice) -> None:
        while (depth := len(self._entries) - 1) >= depths.start:
            entry = self._entries.pop()
            if depth >= self._spilled:
                self._count(-entry.size)
            else:
                self._spilled = depth

    def __del__(self) -> None:
        self._count(-self.resident)
        if self._file:
            self._file.close()

    def append(self, environment: Environment) -> None:
        offset = self._entries[-1].offset + self._entries[-1].size if self._entries else 0
        data = environment.data
        self._entries.append(_Entry(environment, data.dtype, data.nbytes, offset))
        self._count(data.nbytes)
        self._budget.make_room()

    def spill_deepest(self) -> bool:
        """Move out the environment that will be needed last, if there is one to spare."""
        if self._spilled >= len(self._entries) - _WORKING_DEPTH:
            return False
        entry = self._entries[self._spilled]
        if not entry.written:
            self._write(entry)
        entry.environment = entry.environment.holding(None)
        self._spilled += 1
        self._count(-entry.size)
        return True

    def _count(self, size: int) -> None:
        self.resident += size
        self._budget.resident += size

    def _write(self, entry: _Entry) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="automps-", buffering=0)  # noqa: SIM115
            self._file.seek(entry.offset)
            rest = entry.environment.data.view(np.uint8).data
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise AutompsError(
                f"the environments beyond `memory` cannot be written to {tempfile.gettempdir()}: "
                f"{error.strerror}. Raise `memory`, or set TMPDIR to a folder with more room."
            ) from error
        entry.written = True

    def _read(self, entry: _Entry) -> Environment:
        assert self._file
        self._file.seek(entry.offset)
        data = np.fromfile(self._file, entry.dtype, entry.size // entry.dtype.itemsize)
        return entry.environment.holding(data)


class Latest:
    """A stack for a single walk along the chain: it keeps only its top."""

    def __init__(self) -> None:
        self._count = 0
        self._top: dict[int, Environment] = {}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, depth: int) -> Environment:
        return self._top[depth]

    def __delitem__(self, depths: slice) -> None:
        raise TypeError("a single walk cannot follow a state that changes")

    def append(self, environment: Environment) -> None:
        self._top = {self._count: environment}
        self._count += 1
