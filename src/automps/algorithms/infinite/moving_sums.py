"""The environments in which the ket has an excitation somewhere behind, summed over its places.

╭─ behind* ─ behind* ─ behind* ─
L ─── W ─────── W ─────── W ────
╰─ behind ───── B ───── ahead ──
"""

import math
from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Environment
from automps.blocks.contract import extend
from automps.blocks.tensor import Tensor
from automps.environments.overlap_transfer import mirror_image, overlap_transfer
from automps.environments.transfer import Transfer
from automps.environments.uniform_cache import MAX_MATVECS, looped_sum
from automps.environments.uniform_operator import CellOperator
from automps.krylov.arnoldi import dominant, in_type
from automps.krylov.gmres import Deflated, geometric_sum
from automps.krylov.operator import LocalOperator, Sum

_RESIDUAL = 1e-10


class MovingSums:
    """All faces the way of the walk. An excitation one cell further behind has the factor `phase`.

    `environments` are those of the tensors `behind`, before each site.
    """

    def __init__(
        self,
        operator: CellOperator,
        environments: Sequence[Environment],
        behind: Sequence[Tensor],
        ahead: Sequence[Tensor],
        phase: complex,
    ) -> None:
        direction, dtype = behind[0].basis.direction, environments[0].data.dtype
        self._environments, self._behind, self._ahead, self._phase = (
            environments,
            behind,
            ahead,
            phase,
        )
        self._edges, self._reach = operator.edges(len(behind), direction), operator.reach
        # One step from the other vacuum has the layout, without an identity channel.
        self._layout = extend(
            environments[-1],
            self._edges[-1],
            Tensor(behind[-1].near, behind[-1].basis, ahead[-1].far),
            behind[-1],
        )
        self._transfer = Transfer(self._layout, self._edges, ahead, behind)
        self._owners, self._last = (
            self._layout.channel_of_each_number(),
            len(self._edges[0].near.charges) - 1,
        )
        self._ends = [self._owners == end for end in (0, self._last)[::direction]]

        plain, layout = overlap_transfer(ahead, behind, dtype=dtype)
        backward, _ = overlap_transfer(mirror_image(ahead), mirror_image(behind), dtype=dtype)
        start = np.linspace(1, 2, layout.data.size, dtype=dtype)
        (value,), (column,) = dominant(plain, start, 1e-13)
        decaying: LocalOperator = plain
        self._fixed = None
        if abs(value) > 1 - 1e-8:  # the ground state itself, to which B is orthogonal
            column, row = (
                in_type(one, dtype) for one in (column, dominant(backward, start, 1e-13)[1][0])
            )
            value, self._fixed = (
                value if dtype.kind == "c" else value.real,
                (column, row / (row @ column)),
            )
            decaying = Deflated(plain, value * column, self._fixed[1])
        self._plain = Sum([(phase, decaying)])
        channels, matrix = operator.identity_loops(len(behind), direction)
        self._loops = channels, matrix * (phase * value if self._fixed else 0)

    def of(self, excitations: Sequence[Tensor]) -> list[Environment]:
        """Before each site."""
        sources = list(map(extend, self._environments, self._edges, excitations, self._behind))
        term = self._phase * self._across(0 * self._layout.data, sources)[-1].data
        total, (first, last) = np.zeros_like(term), self._ends

        def step(vector: Array) -> Array:
            return np.asarray(self._phase * self._transfer(vector))

        total[first] = self._plain_sum(term[first])
        if math.isinf(self._reach):
            total += looped_sum(
                step,
                term + step(total),
                self._owners,
                self._loops,
                self._fixed,
                _RESIDUAL,
                self._last,
            )
        else:
            inner = ~(first | last)
            for _ in range(math.ceil(self._reach / len(sources))):
                total[inner] = (term + step(total))[inner]
        total[last] = self._plain_sum((term + step(total))[last])
        return self._across(total, sources[:-1])

    def _plain_sum(self, term: Array) -> Array:
        return geometric_sum(self._plain, term, term, _RESIDUAL, MAX_MATVECS) if term.size else term

    def _across(self, first: Array, sources: Sequence[Environment]) -> list[Environment]:
        found = [self._layout.holding(first)]
        for edges, ket, bra, source in zip(
            self._edges, self._ahead, self._behind, sources, strict=False
        ):
            carried = extend(found[-1], edges, ket, bra).data if found[-1].data.any() else 0
            found.append(source.holding(source.data + carried))
        return found
