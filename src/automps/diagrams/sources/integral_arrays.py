"""Integrals from a user's arrays, whole or packed, and the sector of their electrons."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import Array, finite_numbers, is_integer
from automps.base.errors import AutompsError
from automps.diagrams.reduction._sweep import ROUNDING
from automps.diagrams.sources.integrals import MAX_INTEGRALS, MAX_ORBITALS, Integrals


def integrals_from_arrays(
    one_body: ArrayLike | None,
    two_body: ArrayLike | None,
    constant: float,
    labels: Sequence[int] | None,
) -> Integrals:
    if one_body is None or two_body is None:
        raise AutompsError("a molecule needs an FCIDUMP file, or both one_body and two_body.")
    hopping = finite_numbers(one_body, "one_body")
    count = hopping.shape[-1] if hopping.ndim else 0
    if hopping.shape not in ((count, count), (2, count, count)) or not 1 <= count <= MAX_ORBITALS:
        raise AutompsError(
            f"one_body must be a square matrix over 1 to {MAX_ORBITALS} spatial orbitals, or one "
            f"for each spin, but its shape is {hopping.shape}."
        )
    if hopping.ndim == 3:
        return _unrestricted(hopping, two_body, constant, labels)
    repulsion = _unpacked(finite_numbers(two_body, "two_body"), count)
    if np.count_nonzero(repulsion) > MAX_INTEGRALS:
        raise AutompsError(f"two_body may have at most {MAX_INTEGRALS:,} non-zero elements.")
    if labels is not None and (np.shape(labels) != (count,) or not all(map(is_integer, labels))):
        raise AutompsError(f"labels must be {count} whole numbers, one for each orbital.")
    return Integrals(
        constant,
        hopping,
        np.argwhere(repulsion),
        repulsion[repulsion != 0],
        labels=None if labels is None else tuple(map(int, labels)),
        is_hermitian=_equal(hopping, hopping.T.conj())
        and _equal(repulsion, repulsion.transpose(1, 0, 3, 2).conj()),
    )


def _unrestricted(
    hopping: Array, two_body: Any, constant: float, labels: Sequence[Any] | None
) -> Integrals:
    """`labels` are the same for both spins, or a row for each."""
    if not isinstance(two_body, tuple | list | np.ndarray) or np.shape(two_body)[:1] != (3,):
        raise AutompsError(
            "one_body has a matrix for each spin, so two_body must be three arrays of one shape: "
            "for ↑↑, ↑↓ and ↓↓."
        )
    rows = labels if labels is not None and np.shape(labels)[:-1] == (2,) else [labels] * 2
    up, mixed, down = (
        integrals_from_arrays(hopping[spin], block, constant, rows[spin])
        for spin, block in zip((0, 0, 1), two_body, strict=True)
    )
    pairs = zip(up.labels or (), down.labels or (), strict=True)
    opposite = 2 * mixed.quartets + [0, 0, 1, 1]
    quartets = 2 * up.quartets, opposite, opposite[:, [2, 3, 0, 1]], 2 * down.quartets + 1
    return Integrals(
        constant,
        np.kron(hopping[0], [[1, 0], [0, 0]]) + np.kron(hopping[1], [[0, 0], [0, 1]]),
        np.concatenate(quartets),
        np.concatenate([part.two_body for part in (up, mixed, mixed, down)]),
        labels=tuple(label for pair in pairs for label in pair) or None,
        basis="unrestricted",
        is_hermitian=up.is_hermitian and mixed.is_hermitian and down.is_hermitian,
    )


def electron_sector(
    integrals: Integrals, electrons: int | None, sz: float | None
) -> dict[str, float]:
    """The least spin, unless the caller or the file asks for another."""
    if electrons is not None and not (is_integer(electrons) and electrons >= 0):
        raise AutompsError(f"electrons must be a whole number, 0 or more, not {electrons!r}.")
    if sz is not None and not (isinstance(sz, Real) and 2 * float(sz) % 1 == 0):
        raise AutompsError(f"sz must be a multiple of 0.5, not {sz!r}.")
    if integrals.basis == "spin orbitals":
        if sz is not None:
            raise AutompsError(
                "spin orbitals may mix the spins, so Sz is not conserved. Leave it out."
            )
        electrons = integrals.electrons if electrons is None else electrons
        return {} if electrons is None else {"N": electrons}
    if electrons in (None, integrals.electrons):
        electrons, sz = integrals.electrons, integrals.sz if sz is None else sz
    if electrons is not None and sz is None:
        sz = electrons % 2 / 2
    return {name: value for name, value in (("N", electrons), ("Sz", sz)) if value is not None}


def _equal(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= ROUNDING * np.abs(first).max())


def _unpacked(two_body: Array, count: int) -> Array:
    """From all four indices, from pairs i ≥ j and k ≥ l, or from pairs of those pairs."""
    pairs = count * (count + 1) // 2
    if two_body.shape == (pairs * (pairs + 1) // 2,):
        two_body = two_body[_triangle(pairs)]
    if two_body.shape == (pairs, pairs):
        two_body = two_body[_triangle(count)][:, :, _triangle(count)]
    if two_body.shape not in ((count,) * 4, (count**2,) * 2):
        raise AutompsError(
            f"two_body must have the shape {(count,) * 4} to match one_body, not {two_body.shape}."
        )
    return two_body.reshape((count,) * 4)


def _triangle(size: int) -> Array:
    """Where element [a, b] of a symmetric matrix lies in its packed lower triangle."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    places: Array = high * (high + 1) // 2 + low
    return places
