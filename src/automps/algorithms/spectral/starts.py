"""Which states to evolve for a spectrum, and how each contributes to each momentum.

For one momentum the state is O_q|0⟩. A source O_c|0⟩ serves all momenta, through ⟨0|O_j†|·⟩ at
every site j (White and Affleck, Phys. Rev. B 77, 134437, 2008). The mean over all sources is exact.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.measurements.transitions import Excitation


class Start(NamedTuple):
    """Σ_j `weights`[j] O_j|0⟩, evolved forward or backward as `direction` is 1 or −1.

    It adds Σ_j exp(−iq·(r_j − r_source)) ⟨0|O_j†|·⟩ × `share` to each momentum among `rows`.
    With `sign` = −1 it is a hole, whose momentum and frequency count negatively.
    """

    excitation: Excitation
    sign: int
    rows: Indices
    share: float
    source: int | None = None
    direction: int = 1
    is_real: bool = False

    def weights(self, phases: Array) -> Array:
        """`phases` holds q·r, by momentum and tensor."""
        if self.source is None:
            return np.asarray(self.share * np.exp(1j * self.sign * phases[self.rows[0]]))
        return np.eye(1, phases.shape[1], self.source).ravel()

    def reading(self, phases: Array) -> Array:
        """[row, tensor]."""
        origin = 0 if self.source is None else phases[:, [self.source]]
        factors: Array = self.share * np.exp(-1j * self.sign * (phases[self.rows] - origin))
        return factors.real if self.is_real else factors


def starts(
    excitations: Sequence[Excitation],
    momenta: int,
    sources: Sequence[int] | None,
    *,
    holes: bool,
    is_real: bool,
) -> Iterator[Start]:
    """Without `sources`, by momentum or by every source, whichever takes fewer evolutions.

    A source needs both directions of time, unless real numbers make one the other's conjugate.
    """
    signed = [(part, 1) for part in excitations]
    signed += [(part.adjoint(), -1) for part in excitations if holes]
    length, everywhere = len(excitations[0].chain), np.arange(momenta)
    is_real = is_real and all(map(_has_one_phase, excitations))
    directions = (1,) if is_real else (1, -1)
    if sources is None and momenta <= length * len(directions):
        for row in everywhere[:, None]:
            yield from (Start(part, sign, row, length**-0.5) for part, sign in signed)
        return
    sources = range(length) if sources is None else sources
    share = 1 / (len(sources) * len(directions))
    for source in sources:
        for part, sign in signed:
            if part.matrices[source].any():
                for direction in directions:
                    yield Start(part, sign, everywhere, share, source, direction, is_real)


def _has_one_phase(excitation: Excitation) -> bool:
    numbers = np.concatenate([matrix[matrix != 0] for matrix in excitation.matrices])
    return bool((abs(np.angle(numbers**2 / numbers[0] ** 2)) < 1e-14).all())
