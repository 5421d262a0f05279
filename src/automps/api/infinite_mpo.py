"""The public operator on an infinite chain."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np

from automps.api.arguments import truncation
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.pictures import FilePath, shown
from automps.api.uniform_operators import Check, uniform_mpo
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.diagrams.reduction.checks import require_neutral
from automps.drawing.boxes import draw_chain
from automps.drawing.picture import Picture
from automps.mps.spin_operator import reduced_operator
from automps.mps.spin_symmetry import invariant
from automps.mps.uniform_mpo import UniformMPO
from automps.spaces.infinite import InfiniteChain, lacking
from automps.spaces.lattice import Chain


class InfiniteMPO:
    """A sum of local terms along an infinite chain, with the least bond dimension.

    It comes from an expression's `mpo(chain)`, and never changes.

    Examples
    --------
    >>> am.local("Z (0.6 I)* Z + (-1)^i X").mpo(am.Chain("qubit", "infinite"))
    <InfiniteMPO with a period of 2 sites, bond 3>
    """

    _core: UniformMPO
    _sample: MPO  # the same terms on a finite chain, where they are checked

    def __init__(self, *_: object, **__: object) -> None:
        raise AutompsError("an InfiniteMPO comes from an expression's .mpo(chain).")

    @classmethod
    def _of(cls, core: UniformMPO, sample: MPO) -> InfiniteMPO:
        made = cls.__new__(cls)
        made._core, made._sample = core, sample
        return made

    @classmethod
    def _from(
        cls,
        expression: Expression,
        line: InfiniteChain,
        tolerance: float,
        check: Check | None = None,
    ) -> InfiniteMPO:
        """By default a term that is odd or changes a charge is refused."""
        tolerance = truncation(None, tolerance)[1]
        return cls._of(*uniform_mpo(expression, line, tolerance, check or _neutral))

    @property
    def chain(self) -> Chain:
        """Its sites."""
        return cast(Chain, self._line)

    @property
    def _line(self) -> InfiniteChain:
        return self._core.line

    @property
    def bonds(self) -> list[int]:
        """The dimension of the cut after each site of one period."""
        return self._core.bonds

    @property
    def error(self) -> float:
        """Σ |fit − coupling| / Σ |coupling| for the worst sum of exponentials, or else 0."""
        return self._core.error

    def tensors(self) -> list[Array]:
        """An array [left, bra, ket, right] for each site of one period, with its fermion signs.

        At every cut, the first channel has not started a term and the last has finished one.
        """
        arrays = []
        for site, space in zip(self._core.sites, self._core.chain.sites, strict=True):
            shape = len(site.source_charges), *[space.dimension] * 2, len(site.target_charges)
            require_memory(16 * int(np.prod(shape)) * len(self.bonds), "these dense tensors")
            arrays.append(np.zeros(shape, site.value.dtype))
            arrays[-1][site.source, site.bra, site.ket, site.target] = site.value
        return arrays

    def symmetries(self) -> list[str]:
        """The names that could stand under `conserve`."""
        return self._sample.symmetries()

    def draw(self, path: FilePath | None = None) -> Picture:
        """One period as boxes and lines, with its last bond led back to the first.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        return shown(draw_chain(self.bonds[:-1], operator=True, closing_bond=self.bonds[-1]), path)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise lacking(name, type(self), MPO)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._core, self._sample)

    def __repr__(self) -> str:
        sites = f"{len(self.bonds)} site{'s' * (len(self.bonds) > 1)}"
        return f"<InfiniteMPO with a period of {sites}, bond {max(self.bonds)}>"

    @cached_property
    def _as_solved(self) -> UniformMPO:
        """Unless it is not Hermitian, or breaks the total spin."""
        checked = self._sample._core.checked()
        if not self._line.has_total_spin:
            return self._core
        invariant(checked)
        return self._core.reduced()

    @property
    def _is_scalar(self) -> bool:
        return self._line.has_total_spin and reduced_operator(self._sample._core) is not None


def _neutral(expression: Expression, chain: Chain) -> MPO:
    operator = expression.mpo(chain)
    with expression._tracing(chain):
        require_neutral(operator._core.opened().sites, chain)
    return operator
