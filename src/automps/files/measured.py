"""What `[measure]` gave for one state, as named values and as single numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Number = tuple[str, str, object, object, complex]
"""A quantity, its name, the indices `i` and `j` where it has them, and the value."""


def named_values(measured: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each quantity and name, with an array, or with a table of `values` and their labels."""
    for quantity, found in measured.items():
        is_named = isinstance(found, Mapping) and quantity != "mutual_information"
        for name, value in found.items() if is_named else [("", found)]:
            yield quantity, str(name), value


def measured_numbers(measured: Mapping[str, Any]) -> Iterator[Number]:
    """Momenta and charges follow the values that they label, as quantities of their own."""
    for quantity, name, value in named_values(measured):
        table = value if isinstance(value, Mapping) else {"values": value}
        array = np.asarray(table["values"])
        if "bonds" in table and array.ndim == 1:
            for (i, j), number in zip(np.asarray(table["bonds"]).tolist(), array, strict=True):
                yield quantity, name, i, j, number.item()
            continue
        if "distances" in table:
            for (i, column), number in np.ndenumerate(array):
                yield quantity, name, i, int(table["distances"][column]), number.item()
            continue
        first = int(quantity == "entropy")  # cut c lies left of site c
        yield from _elements(quantity, name, array, table.get("sites"), first)
        if "momenta" in table and not quantity.endswith("_error"):
            yield from _elements("momenta", name, np.asarray(table["momenta"]))
        for charge, values in table.get("charges", {}).items():
            yield from _elements("charges", f"{name}.{charge}", np.asarray(values))


def _elements(
    quantity: str, name: str, array: Any, sites: Any = None, first: int = 0
) -> Iterator[Number]:
    labels = range(first, first + max(array.shape, default=0)) if sites is None else sites
    for index, number in np.ndenumerate(array):
        i, j, *_ = *(labels[position] for position in index), "", ""
        yield quantity, name, i, j, number.item()
