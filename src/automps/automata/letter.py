"""Letters: what one site of a word holds."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.spaces.site import Site

_FERMION_NAMES = frozenset({"C", "cdag", "cup", "cdagup", "cdn", "cdagdn"})


class Factor(NamedTuple):
    """A one-site operator by name, such as `Sz` or `|0><1|`, or its adjoint."""

    name: str
    adjoint: bool = False


@dataclass(frozen=True)
class Letter:
    """A product of operators on one site, in reading order, applied to `ket` if there is one.

    Without factors or a ket it is the identity. `signed_by_name` says that the weights around it
    hold fermion signs that were worked out without sites, from `parity_by_name`.
    """

    factors: tuple[Factor, ...] = ()
    ket: str | None = None
    signed_by_name: bool = False

    def __str__(self) -> str:
        parts = [name + "†" * adjoint for name, adjoint in self.factors]
        if self.ket is not None:
            parts.append(f"|{self.ket}>")
        return "@".join(parts) or "I"

    def __matmul__(self, other: "Letter") -> "Letter":
        by_name = self.signed_by_name or other.signed_by_name
        return Letter(self.factors + other.factors, other.ket, by_name)

    def adjoint(self) -> "Letter":
        factors = tuple(_adjoint(factor) for factor in reversed(self.factors))
        return Letter(factors, self.ket, self.signed_by_name)

    @property
    def key(self) -> str:
        """What two letters share if they have the same name."""
        parts = [folded(name) + "†" * adjoint for name, adjoint in self.factors]
        return "@".join(parts if self.ket is None else [*parts, f"|{folded(self.ket)}>"])

    @property
    def parity_by_name(self) -> int:
        """1 if it holds an odd number of the built-in fermion operators."""
        return sum(_parity_by_name(name) for name, _ in self.factors) % 2

    def exists_on(self, site: Site) -> bool:
        try:
            for name, _ in self.factors:
                site.operator(name)
            if self.ket is not None:
                site.basis_state(self.ket)
        except AutompsError:
            return False
        return True

    def matrix(self, site: Site) -> Array:
        """Its elements [bra, ket] on a site. A ket has one column."""
        parts = [
            site.operator(name).conj().T if adjoint else site.operator(name)
            for name, adjoint in self.factors
        ]
        if self.ket is not None:
            parts.append(np.eye(site.dimension, 1, -site.basis_state(self.ket)))
        if self.signed_by_name and any(
            parities(part, site) - {_parity_by_name(name)}
            for part, (name, _) in zip(parts, [*self.factors, Factor("")], strict=False)
        ):
            raise AutompsError(
                f'this diagram was made without sites, so its fermion signs do not fit "{self}" '
                f"on a {site.name} site. Pass the chain to .diagram() in place of its length."
            )
        return reduce(np.matmul, parts) if parts else np.eye(site.dimension)


IDENTITY = Letter()


def folded(name: str) -> str:
    """A name in the form that is compared: with two or more letters, case does not count."""
    if name.startswith("|") and "><" in name:
        return "|{}><{}|".format(*map(folded, name.strip("|").split("><")))
    return name.casefold() if sum(map(str.isalpha, name)) > 1 else name


def parities(matrix: Array, site: Site) -> set[int]:
    """The changes of fermion parity among a matrix's elements, or the parities in a column."""
    if not site.parity.any():
        return {0} if matrix.any() else set()
    bra, ket = np.nonzero(matrix)
    changes = site.parity[bra] ^ (site.parity[ket] if matrix.shape[1] == site.dimension else 0)
    return set(changes.tolist())


def _parity_by_name(name: str) -> int:
    return int(folded(name) in _FERMION_NAMES)


def _adjoint(factor: Factor) -> Factor:
    if factor.name.startswith("|") and not factor.adjoint:
        return Factor("|{1}><{0}|".format(*factor.name.strip("|").split("><")))
    return Factor(factor.name, not factor.adjoint)
