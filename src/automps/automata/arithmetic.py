"""The operations of a formula, on arrays. Each gives NaN where it is undefined."""

from collections.abc import Callable

import numpy as np

from automps.base.arrays import Array

_ROUNDING = 4 * float(np.finfo(float).eps)
_LARGEST_ANGLE = 1e6


def _denoised(values: Array, angle: Array, size: Array | float = 1.0) -> Array:
    """Zero for a part that is only the rounding of `angle`, so that cos(pi/2) adds no term."""
    noise = _ROUNDING * np.minimum(np.abs(angle), _LARGEST_ANGLE) * size
    real = np.where(np.abs(values.real) < noise, 0.0, values.real)
    if not np.iscomplexobj(values):
        return real
    return np.asarray(real + 1j * np.where(np.abs(values.imag) < noise, 0.0, values.imag))


def _exp(x: Array) -> Array:
    values = np.exp(x)
    return _denoised(values, x.imag, np.abs(values)) if np.iscomplexobj(x) else values


def _sin(x: Array) -> Array:
    return _denoised(np.sin(x), x)


def _cos(x: Array) -> Array:
    return _denoised(np.cos(x), x)


def _power(base: Array, exponent: Array) -> Array:
    is_real = not np.iscomplexobj(base) and not np.iscomplexobj(exponent)
    if is_real and not ((base < 0) & (exponent != np.round(exponent))).any():
        return np.asarray(np.power(base, exponent))
    values = np.power(base + 0j, exponent)
    angle = (exponent * np.log(np.where(base == 0, 1, base) + 0j)).imag
    return _denoised(values, angle, np.abs(values))


def _on_reals(function: Callable[..., Array]) -> Callable[..., Array]:
    def restricted(*arguments: Array) -> Array:
        values = function(*(argument.real for argument in arguments))
        for argument in arguments:
            values = np.where((argument.imag != 0) | np.isnan(argument), np.nan, values)
        return values

    return restricted


# name: (number of arguments, function)
FUNCTIONS: dict[str, tuple[int, Callable[..., Array]]] = {
    "sqrt": (1, np.emath.sqrt),
    "exp": (1, _exp),
    "log": (1, np.emath.log),
    "ln": (1, np.emath.log),
    "log2": (1, np.emath.log2),
    "log10": (1, np.emath.log10),
    "sin": (1, _sin),
    "cos": (1, _cos),
    "tan": (1, lambda x: _sin(x) / _cos(x)),
    "asin": (1, np.emath.arcsin),
    "acos": (1, np.emath.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, _on_reals(np.arctan2)),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "tanh": (1, np.tanh),
    "abs": (1, np.abs),
    "conj": (1, np.conj),
    "real": (1, np.real),
    "imag": (1, np.imag),
    "sign": (1, _on_reals(np.sign)),
    "floor": (1, _on_reals(np.floor)),
    "ceil": (1, _on_reals(np.ceil)),
    "min": (2, _on_reals(np.minimum)),
    "max": (2, _on_reals(np.maximum)),
}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
OPERATIONS: dict[str, tuple[int, Callable[..., Array]]] = {
    **FUNCTIONS,
    **{symbol: (2, _on_reals(compare)) for symbol, compare in COMPARISONS.items()},
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "//": (2, _on_reals(np.floor_divide)),
    "%": (2, _on_reals(np.mod)),
    "^": (2, _power),
}
# For each operation with corners, which branch real operands are on.
BRANCHES: dict[str, Callable[..., Array]] = {
    **dict.fromkeys([*COMPARISONS, "min", "max"], lambda a, b: 1.0 * (a > b)),
    **dict.fromkeys(["abs", "sign", "sqrt"], lambda x: 1.0 * (x > 0)),
    **dict.fromkeys(["floor", "ceil"], np.floor),
    **dict.fromkeys(["//", "%"], np.floor_divide),
}
