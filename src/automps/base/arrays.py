"""Array types and small array helpers shared by every folder."""

from typing import Any, TypeAlias, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from automps.base.errors import AutompsError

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


def offsets(counts: Indices) -> Indices:
    """Where each of consecutive runs of these lengths begins, and then where the last one ends."""
    starts = np.zeros((len(counts) + 1, *counts.shape[1:]), np.int64)
    np.cumsum(counts, axis=0, out=starts[1:])
    return starts


def ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The ranges of `counts` integers from `starts`, joined: (which range, the integer)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    integers = np.repeat(starts - offsets(counts)[:-1], counts)
    integers += np.arange(len(owner))
    return owner, integers


def distinct(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct values of non-negative keys, ascending, and each key's place among them."""
    top = int(keys.max(initial=0))
    if top > 8 * len(keys):
        values, places = np.unique(keys, return_inverse=True)
        return values, places
    seen = np.zeros(top + 1, bool)  # no sorting needed
    seen[keys] = True
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]


def places_within(groups: Indices) -> Indices:
    """For each item, how many earlier ones are in its group."""
    order = np.argsort(groups, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - offsets(np.bincount(groups))[groups[order]]
    return places


def linked_columns(touches: Array) -> list[Indices]:
    """The columns of a boolean matrix, in sets that are linked through shared rows."""
    group = np.arange(touches.shape[1])
    for row in touches[touches.sum(axis=1) > 1]:
        group[np.isin(group, group[row])] = group[row].min()
    return [np.flatnonzero(group == name) for name in np.unique(group)]


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer can fail where the QR iteration does not
        from scipy.linalg import svd

        return svd(matrix, full_matrices=False, lapack_driver="gesvd")


def finite_numbers(values: object, name: str) -> Array:
    """A copy in double precision, if `values` is an array of finite numbers."""
    try:
        array = np.asarray(values)
        array = real_if_exact(array.astype(complex) if array.dtype == object else array + 0.0)
    except (TypeError, ValueError, OverflowError):
        hint = " For a sparse matrix, give its .toarray()." * hasattr(values, "toarray")
        raise AutompsError(f"{name} must be a rectangular array of numbers.{hint}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise AutompsError(f"{name} is not finite{f' at {where}' if where else ''}.")
    return array


def is_integer(value: object) -> TypeGuard[int]:
    """Whether `value` is a Python or NumPy integer, and not a truth value."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
