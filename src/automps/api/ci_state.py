"""The states that `CASCISolver` returns: an MPS, which turns into a CI vector where it must."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from automps.api.active_solve import Solution, molecule_in, solved
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.base.arrays import Array, is_integer
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.interop.active_space import ActiveSpace
from automps.interop.ci_vectors import (
    MAX_DETERMINANTS,
    ci_vector,
    require_expandable,
    state_of_vector,
    vector_shape,
)
from automps.interop.pyscf_callers import takes_state_for_list, takes_state_for_roots
from automps.mps import mps
from automps.spaces.sectors import multiplet_charge, sector_charge

_OF_AN_ARRAY = {"ravel", "reshape", "flatten", "copy", "conj", "dot", "transpose", "T"}
_NEEDED_BY = "this step of PySCF's"


@dataclass(frozen=True, eq=False)
class Origin:
    """A root of a solve. With a `rotation`, its columns are the orbitals that are now meant.

    An MPS in other orbitals needs a far larger bond, so its density matrices are turned instead.
    `kept` holds what NEVPT2 will ask for again.
    """

    solution: Solution
    root: int
    rotation: Array | None = None
    kept: dict[str, Any] = field(default_factory=dict)

    @property
    def state(self) -> MPS:
        """In the orbitals of the solve."""
        state: MPS = self.solution.result.states[self.root]
        return state

    @property
    def space(self) -> ActiveSpace:
        space = self.solution.space
        return space if self.rotation is None else space.rotated(self.rotation)

    def turned(self, rotation: Array) -> Origin:
        whole = rotation if self.rotation is None else self.rotation @ rotation
        return Origin(self.solution, self.root, whole)

    def in_its_orbitals(self) -> MPS:
        """Exactly if its CI vector is small, and else by a new solve."""
        if self.rotation is None:
            return self.state
        space, settings, roots = self.space, self.solution.settings, self.solution.roots
        if math.prod(shape_of(self.state)) > MAX_DETERMINANTS:
            again = solved(space, replace(settings, roots=roots.index(self.root) + 1), None)
            return Origin(again, again.roots[-1]).state
        addons = optional_module("pyscf.fci.addons", extra="pyscf")
        vector = addons.transform_ci(as_vector(self.state), (space.up, space.down), self.rotation)
        chain = molecule_in(space, settings, False).chain
        if not chain.has_total_spin:
            return MPS._wrap(state_of_vector(vector, chain, sector_charge(chain, None)))
        charge, sz = multiplet_charge(chain, None)
        return MPS._wrap(state_of_vector(vector, chain, np.append(charge[:-1], sz))).multiplet()


class _AsVector(MPS):
    """A state that is derived from this one, as by scaling, has no `_origin`."""

    _origin: Origin | None = None

    @cached_property
    def _source(self) -> Any:
        assert self._origin
        return self._origin.in_its_orbitals()

    @property
    def shape(self) -> tuple[int, int]:
        """Of its CI vector."""
        return shape_of(self._origin.state if self._origin else self)

    @property
    def size(self) -> int:
        """The number of determinants."""
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        """Of its CI vector."""
        return 2

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of its CI vector."""
        return (self._origin.state if self._origin else self)._held.dtype

    @cached_property
    def _vector(self) -> Array:
        require_expandable(self.shape, _NEEDED_BY)
        return as_vector(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._vector, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        others = [one for one in inputs if one is not self]
        if ufunc is np.multiply and method == "__call__" and others and np.isscalar(others[0]):
            return self * complex(*others)
        arrays = (np.asarray(one) if isinstance(one, _AsVector) else one for one in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, index: Any) -> Any:
        if takes_state_for_roots():
            raise AutompsError(
                "PySCF's NEVPT2 cannot follow state_specific_. Run a CASCI with several roots in "
                "these orbitals, and choose one with NEVPT(casci, root=...)."
            )
        return self if is_integer(index) and takes_state_for_list() else self._vector[index].copy()

    def __getattr__(self, name: str) -> Any:
        if name in _OF_AN_ARRAY:
            return getattr(np.asarray(self), name)
        raise AttributeError(f"an MPS has no attribute {name!r}", name=name, obj=self)

    def __repr__(self) -> str:
        return repr(self._plain())

    def __copy__(self) -> Self:
        """A state never changes, and a plain copy would no longer expand itself."""
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._plain().__reduce__()

    def _plain(self) -> MPS:
        return MPS._wrap(self._core)


class _State(_AsVector):
    @cached_property
    def _core(self) -> mps.MPS:  # type: ignore[override]
        core: mps.MPS = self._source._core
        return core


class _SpinState(_AsVector, Multiplet):
    @cached_property
    def _reduced(self) -> mps.MPS:  # type: ignore[override]
        reduced: mps.MPS = self._source._reduced
        return reduced

    @cached_property
    def _sz(self) -> int:  # type: ignore[override]
        return int(self._source._sz)

    def _plain(self) -> MPS:
        return Multiplet._of(self._reduced, self._sz)


def ci_state(origin: Origin) -> MPS:
    """Its tensors are made when they are first used, which after a rotation may be never."""
    kind = _SpinState if isinstance(origin.state, Multiplet) else _State
    state = kind.__new__(kind)
    state._origin = origin
    return state


def origin_of(state: object) -> Origin | None:
    return state._origin if isinstance(state, _AsVector) else None


def electrons_of(state: MPS) -> tuple[int, int]:
    sector = state.sector
    up = round(sector["N"] / 2 + sector.get("Sz", sector.get("S", 0)))
    return up, round(sector["N"]) - up


def shape_of(state: MPS) -> tuple[int, int]:
    return vector_shape(len(state.chain), *electrons_of(state))


def is_vector(state: object) -> bool:
    """`newton()` passes its one vector in a list."""
    return isinstance(
        state[0] if isinstance(state, list) and len(state) == 1 else state, np.ndarray
    )


def as_vector(state: object) -> Array:
    """PySCF's CI vector, of an MPS or of itself."""
    if is_vector(state):
        return np.asarray(state)
    if "_vector" in vars(state := checked(state)):
        return np.asarray(state)
    require_expandable(shape := shape_of(state), _NEEDED_BY)
    return ci_vector(state._unit, shape) * norm if (norm := state.norm()) else np.zeros(shape)


def checked(state: object, orbitals: int | None = None) -> MPS:
    if not isinstance(state, MPS):
        raise AutompsError(
            "expected one of this solver's states, which is an MPS, or a CI vector, not a "
            f"{type(state).__name__}."
        )
    chain = (origin.state if (origin := origin_of(state)) else state).chain
    is_molecular = {site.name for site in chain.sites} == {"electron"}
    count = len(chain) if orbitals is None else orbitals
    if len(chain) != count or not is_molecular or not chain.conserved.keys() >= {"N", "Sz"}:
        raise AutompsError(
            f"expected a state of {count} electron sites that conserve N and Sz, but this one "
            f"is on {chain!r}."
        )
    return state
