"""The public state of definite total spin."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Self

from automps.api.lattice import as_public
from automps.api.mps import MPS
from automps.mps import mps
from automps.mps.canonical import canonical
from automps.mps.spin_state import member
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain


class Multiplet(MPS):
    """A state of definite total spin, held in reduced form."""

    _reduced: mps.MPS
    _sz: int  # doubled

    @classmethod
    def _of(cls, reduced: mps.MPS, sz: int) -> Self:
        made = cls.__new__(cls)
        made._reduced, made._sz = reduced, sz
        return made

    @cached_property
    def _core(self) -> mps.MPS:  # type: ignore[override]
        return member(self._reduced, self._sz)

    @cached_property
    def _reduced_unit(self) -> mps.MPS:
        return replace(canonical(self._reduced), log_scale=0.0)

    @cached_property
    def chain(self) -> Chain:
        return as_public(member_chain(self._reduced.chain))

    @property
    def bonds(self) -> list[int]:
        return self._reduced.bonds
