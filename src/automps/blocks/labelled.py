"""Contracting arrays whose indices have labels, in an order that opt_einsum chooses."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.limits import require_memory


class Labelled(NamedTuple):
    array: Array
    labels: tuple[Hashable, ...]


def contract(operands: Sequence[Labelled], output: Sequence[Hashable], way_out: str) -> Array:
    """Sum over every label that is not in `output`, however many arrays share it."""
    expression, largest = _plan(operands, output)
    itemsize = max(operand.array.itemsize for operand in operands)
    require_memory(3 * itemsize * largest, "this contraction", way_out)
    return np.asarray(expression(*(operand.array for operand in operands)))


def largest_intermediate(operands: Sequence[Labelled], output: Sequence[Hashable]) -> float:
    """How many elements `contract` would hold in one array."""
    return _plan(operands, output)[1]


def spelled(inputs: Sequence[Sequence[Hashable]], output: Sequence[Hashable]) -> str:
    """The equation in einsum's notation."""
    from opt_einsum import get_symbol

    symbols: dict[Hashable, str] = {}

    def word(labels: Sequence[Hashable]) -> str:
        return "".join(symbols.setdefault(label, get_symbol(len(symbols))) for label in labels)

    return ",".join(map(word, inputs)) + "->" + word(output)


def _plan(
    operands: Sequence[Labelled], output: Sequence[Hashable]
) -> tuple[Callable[..., Array], float]:
    equation = spelled([operand.labels for operand in operands], output)
    return _planned(equation, tuple(operand.array.shape for operand in operands))


@lru_cache(maxsize=1024)
def _planned(
    equation: str, shapes: tuple[tuple[int, ...], ...]
) -> tuple[Callable[..., Array], float]:
    import opt_einsum

    path, plan = opt_einsum.contract_path(equation, *shapes, shapes=True)
    expression = opt_einsum.contract_expression(equation, *shapes, optimize=path)
    return expression, float(plan.largest_intermediate)
