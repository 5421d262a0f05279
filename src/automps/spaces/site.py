"""One site: its basis, operators, charges and fermion parity."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import Array, Indices, finite_numbers, frozen, is_integer, real_if_exact
from automps.base.errors import AutompsError, match_name, suggestion
from automps.symmetry.charges import Charge

MAX_DIMENSION = 1024
_NAME = re.compile(r"[^\W\d]\w*")
_TWIST = re.compile(r"exp\((-?[0-9.]+(?:e[-+][0-9]+)?)j (\w+)\)")
_Value = TypeVar("_Value")


class Site:
    """A local Hilbert space.

    Parameters
    ----------
    name
        What messages call this kind of site.
    dimension
        The number of basis states.
    operators
        Matrices by name. The identity `I` is always there.
    charges
        By name, each `Charge` that a chain of these sites may conserve.
    parity
        1 for each basis state that holds an odd number of fermions, and 0 for the others.
    labels
        Names for basis states, for kets such as `|up>`.

    Examples
    --------
    >>> site = am.Site("rotor", 3, {"L": np.diag([-1, 0, 1])}, charges={"L": am.Charge([-1, 0, 1])})
    >>> am.local("L L").mpo(am.Chain(site, 2, conserve={"L": 0})).sparse().shape
    (3, 3)
    """

    def __init__(
        self,
        name: str,
        dimension: int,
        operators: Mapping[str, ArrayLike] | None = None,
        *,
        charges: Mapping[str, Charge] | None = None,
        parity: Sequence[int] | None = None,
        labels: Mapping[str, int] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise AutompsError(f"a site's name must be text, not {name!r}.")
        if not is_integer(dimension) or not 1 <= dimension <= MAX_DIMENSION:
            raise AutompsError(f"a site has 1 to {MAX_DIMENSION} states, not {dimension!r}.")
        self.name = name
        self.dimension = int(dimension)
        self.parity = self._checked_parity(parity)
        self.operators: dict[str, Array] = {"I": frozen(np.eye(dimension))}
        for key, matrix in _named(operators, "operators").items():
            self.operators[key] = self._checked_operator(key, matrix)
        self.charges = _named(charges, "charges")
        for key, charge in self.charges.items():
            if not isinstance(charge, Charge) or len(charge.values) != dimension:
                raise AutompsError(
                    f'the charge "{key}" must be a Charge with {dimension} values, one for each '
                    f"state of a {name} site, not {charge!r}."
                )
        self.labels = _named(labels, "labels")
        for key, state in self.labels.items():
            if not is_integer(state) or not 0 <= state < dimension:
                raise AutompsError(
                    f'the label "{key}" must stand for a state from 0 to {dimension - 1}, '
                    f"not {state!r}."
                )

    def _checked_parity(self, parity: Sequence[int] | None) -> Indices:
        given = np.zeros(self.dimension) if parity is None else finite_numbers(parity, "parity")
        if given.shape != (self.dimension,) or not ((given == 0) | (given == 1)).all():
            raise AutompsError(
                f"parity must list 0 (even) or 1 (odd) for each of the {self.dimension} states."
            )
        return frozen(given.astype(np.int64))

    def _checked_operator(self, name: str, given: ArrayLike) -> Array:
        matrix = finite_numbers(given, f'the operator "{name}"')
        if matrix.shape != (self.dimension, self.dimension):
            raise AutompsError(
                f'the operator "{name}" has shape {matrix.shape}, but on a {self.name} site it '
                f"must be {self.dimension} × {self.dimension}."
            )
        if name == "I" and not np.array_equal(matrix, self.operators["I"]):
            raise AutompsError('"I" is the identity. Give this operator another name.')
        flips = self.parity[:, None] != self.parity
        if matrix[flips].any() and matrix[~flips].any():
            raise AutompsError(
                f'the operator "{name}" mixes even and odd numbers of fermion operators, so it '
                "has no definite sign. Define its two parts apart."
            )
        return frozen(matrix)

    def with_operators(self, operators: Mapping[str, ArrayLike]) -> Site:
        """The same site with more named operators. A name that is taken is refused.

        Parameters
        ----------
        operators
            Matrices by name.
        """
        added = _named(operators, "operators")
        for name, matrix in added.items():
            if name in self.operators and not np.array_equal(matrix, self.operators[name]):
                raise AutompsError(
                    f'a {self.name} site already has an operator "{name}". Choose another name.'
                )
        return Site(
            self.name,
            self.dimension,
            {**self.operators, **added},
            charges=self.charges,
            parity=self.parity.tolist(),
            labels=self.labels,
        )

    def basis_state(self, label: str) -> int:
        """The index of a basis state.

        Parameters
        ----------
        label
            What a ket holds, such as `"1"` or `"up"`.
        """
        if label.isdecimal() and len(label) < 10 and int(label) < self.dimension:
            return int(label)
        if found := match_name(label, self.labels):
            return self.labels[found]
        named = "".join(f", |{name}>" for name in self.labels)
        raise AutompsError(
            f"a {self.name} site has no state |{label}>. "
            f"It has |0> to |{self.dimension - 1}>{named}."
        )

    def operator(self, name: str) -> Array:
        """The matrix of an operator.

        Parameters
        ----------
        name
            Its name, or `|a><b|`.
        """
        if element := re.fullmatch(r"\|([^|<>]*)><([^|<>]*)\|", name):
            matrix = np.zeros((self.dimension, self.dimension))
            matrix[self.basis_state(element[1].strip()), self.basis_state(element[2].strip())] = 1
            return matrix
        if twist := _TWIST.fullmatch(name):
            return self._twist(twist[2], float(twist[1]))
        if found := match_name(name, self.operators):
            return self.operators[found]
        raise AutompsError(
            f'a {self.name} site has no operator "{name}". {suggestion(name, self.operators)}'
        )

    def _twist(self, name: str, angle: float) -> Array:
        """exp(i × angle × charge), up to a phase that keeps it real where it can be."""
        charge = self.charges.get(name, Charge([0] * self.dimension))
        quarters = 2 * angle * charge.unit / np.pi * np.subtract(charge.values, charge.values[0])
        phases = np.exp(0.5j * np.pi * quarters)
        on_an_axis = abs(quarters - quarters.round()) < 1e-14
        return np.diag(real_if_exact(np.where(on_an_axis, phases.round(), phases)))

    def is_odd(self, matrix: Array) -> bool:
        """Whether an operator on this site changes the fermion parity.

        Parameters
        ----------
        matrix
            The operator.
        """
        return bool(matrix[self.parity[:, None] != self.parity].any())

    def __repr__(self) -> str:
        return f"Site({self.name!r}, {self.dimension})"


def with_charge(site: Site, name: str, charge: Charge) -> Site:
    """A copy that shares the operators, since each position may need one."""
    charged = copy(site)
    charged.charges = site.charges | _named({name: charge}, "charges")
    return charged


def twist_name(charge: str, angle: float) -> str:
    """What `Site.operator` takes for the phase that a flux gives to a charge."""
    return f"exp({angle!r}j {charge})"


def acts_as(site: Site, standard: Site, names: Iterable[str]) -> bool:
    """Whether these operators are on `site` what they are on `standard`."""
    return np.array_equal(site.parity, standard.parity) and all(
        name in site.operators and np.array_equal(site.operators[name], standard.operators[name])
        for name in names
    )


def _named(table: Mapping[str, _Value] | None, what: str) -> dict[str, _Value]:
    """A copy of `table`, if its keys are names that a pattern can hold."""
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise AutompsError(f"a site's {what} must be a table by name, not {table!r}.")
    for key in table:
        if not isinstance(key, str) or not (_NAME.fullmatch(key) or (what == "labels" and key)):
            raise AutompsError(
                f"{key!r} cannot name one of a site's {what}: a name is a letter, followed by "
                "letters, digits or _."
            )
    return dict(table)
