"""The public result of a solve on an infinite chain."""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial
from typing import Any, Self

from automps.algorithms.infinite import result as core
from automps.algorithms.infinite.scaling import Scaling
from automps.algorithms.sweep.result import Deferred
from automps.api.infinite_mps import InfiniteMPS
from automps.api.result import Result


class InfiniteResult(core.InfiniteResult, Result):
    __doc__ = core.InfiniteResult.__doc__

    @classmethod
    def _of(cls, found: Any) -> Self:
        """Its states learn of the run's scaling, which gives their central charge."""
        values = {field.name: getattr(found, field.name) for field in fields(found)}
        values["states"] = Deferred(partial(_knowing_their_run, found))
        return cls(**values)

    @property
    def correlation_length(self) -> float:
        """The longest of the state, in sites. On a cylinder it is in rows."""
        return super().correlation_length / self._row

    @property
    def scaling(self) -> Scaling | None:
        """The limit of an infinite bond, or None. On a cylinder its lengths are in rows."""
        if (found := super().scaling) is None:
            return None
        lengths = tuple(length / self._row for length in found.correlation_lengths)
        limit = found.correlation_length / self._row
        return replace(found, correlation_lengths=lengths, correlation_length=limit)

    @property
    def _row(self) -> int:
        return int(self.state._line.row)


def findings(result: core.InfiniteResult) -> dict[str, Any]:
    """The cell, the broken symmetries and whatever else a finite result lacks."""
    own = (field.name for field in fields(result)[len(fields(Result)) :])
    return {name: getattr(result, name) for name in own if not name.startswith("_")}


def _knowing_their_run(found: core.InfiniteResult) -> list[InfiniteMPS]:
    return [InfiniteMPS._of(state._core, 0.0, found._scalings) for state in found.states]
