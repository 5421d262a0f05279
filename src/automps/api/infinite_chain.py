"""How `Chain` and `Grid` come to give an infinite chain."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from automps.automata.language.lattice_values import sector_values
from automps.automata.language.parameters import Parameters
from automps.base.errors import AutompsError, match_name
from automps.spaces.infinite import InfiniteChain, is_infinite
from automps.spaces.lattice import Chain, Grid, unit_cell

_ROWS_FOR_CHARGES = 240  # which most short periods divide
_MANY_ROWS = 720_720


class MayBeInfinite:
    """A base of the public chains. Asked for an infinite one, they return an `InfiniteChain`."""

    def __new__(cls, *given: Any, **named: Any) -> Any:
        key = "shape" if issubclass(cls, Grid) else "length"
        named = dict(zip(("sites", key), given, strict=False)) | named
        sizes = list(size) if isinstance(size := named.get(key), list | tuple) else [size]
        if not any(map(is_infinite, sizes)) or len(given) > 2 or "sites" not in named:
            return super().__new__(cls)
        if any(map(is_infinite, sizes[1:])):
            raise AutompsError('only the rows can be infinite in number: write ["infinite", 4].')
        if named.get("order") is not None:
            raise AutompsError("an infinite chain has no `order`: its MPS goes row by row.")
        rows = len(unit_cell(named["sites"])) * (_ROWS_FOR_CHARGES if named.get("charges") else 1)
        named[key] = [rows, *sizes[1:]] if key == "shape" else rows
        wraps = named.get("periodic", False)  # a ring without end is a line
        if key == "length" and isinstance(wraps, bool):
            named["periodic"] = False
        elif key == "shape" and np.shape(wraps) in ((), (2,)):
            named["periodic"] = False, np.broadcast_to(wraps, 2).tolist()[1]
        if isinstance(conserve := named.get("conserve"), Mapping):
            named["conserve"] = list(conserve)
        piece: Chain = cast(Any, cls)(**named)
        if isinstance(conserve, Mapping):
            piece.sector = for_each_site(conserve, piece, named.get("parameters"))
        line = InfiniteChain(piece)
        if named.get("charges") and line.period == len(piece):
            raise AutompsError(
                "these `charges` do not repeat along the chain, so they do not fit an infinite one."
            )
        return line


def for_each_site(
    conserve: Mapping[str, Any], piece: Chain, parameters: Parameters
) -> dict[str, Any]:
    """A formula in the length is a total, as on a finite chain. Its slope is what one site has."""
    row = len(piece) // piece.shape[0] if isinstance(piece, Grid) else 1

    def totals(rows: int) -> dict[str, Any]:
        sizes = {"length": rows * row, "rows": rows, "columns": piece.shape[1]}
        return sector_values(conserve, sizes, parameters)

    short, long = totals(_MANY_ROWS), totals(2 * _MANY_ROWS)
    return {
        match_name(name, piece.conserved) or "S": (
            (long[name] - value) / (_MANY_ROWS * row)
            if isinstance(conserve[name], str) and long[name] != value
            else value
        )
        for name, value in short.items()
        if value is not None
    }
