"""Array types shared by every folder."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int64]

_AnyArray = TypeVar("_AnyArray", bound=Array)


def frozen(array: _AnyArray) -> _AnyArray:
    """The same array, made read-only so that whatever was computed from it stays true."""
    array.flags.writeable = False
    return array


def real_if_exact(array: Array) -> Array:
    """In double precision, and real unless some element has an imaginary part."""
    if np.iscomplexobj(array) and array.imag.any():
        return np.array(array, dtype=np.complex128)
    return np.array(array.real, dtype=np.float64)
