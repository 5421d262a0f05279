"""The environments of a trace-closed state, under an open operator.

The bond that closes the ring stays open in both environments, so that each still grows from its
neighbour alone. A site is [left, right, basis state], and an environment is

    ╭─ site* ─ 2
    │ ─ op ─── 0        with index 1 for the two bonds at the seam.
    ╰─ site ── 3
"""

from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array


class RingEnvironments:
    """The operator's tensors are [left, right, bra, ket]. Steps cost O(w d D⁵).

    For the norm they are the number 1, and its matrix then leaves out the basis states.
    """

    def __init__(self, operator: Sequence[Array], sites: Sequence[Array]) -> None:
        self._operator, self._sites = operator, list(sites)
        seam = len(sites[0])
        start = np.eye(seam * seam).reshape(1, -1, seam, seam)
        self._lefts, self._rights = [(start, 0.0)], [(start, 0.0)]
        self.steps = 0

    def replace(self, index: int, site: Array) -> None:
        """Change a site, and forget exactly what held the old one."""
        self._sites[index] = site
        del self._lefts[index + 1 :], self._rights[len(self._sites) - index :]

    def matrix(self, index: int) -> tuple[Array, float]:
        """All but one site, over [left, right, state], and the logarithm of its scale."""
        while (at := len(self._lefts) - 1) < index:
            self._extend(self._lefts, self._operator[at], self._sites[at])
        while (at := len(self._sites) - len(self._rights)) > index:
            mirrored = (tensor.swapaxes(0, 1) for tensor in (self._operator[at], self._sites[at]))
            self._extend(self._rights, *mirrored)
        left, left_log = self._lefts[index]
        right, right_log = self._rights[len(self._sites) - 1 - index]
        # [channel, bra, ket, seam, bra right, ket right]
        ahead = np.tensordot(self._operator[index], right, (1, 0))
        # [bra left, ket left, bra, ket, bra right, ket right]
        whole = np.tensordot(left, ahead, ((0, 1), (0, 3))).transpose(0, 4, 2, 1, 5, 3)
        return whole.reshape(np.prod(whole.shape[:3]), -1), left_log + right_log

    def _extend(self, envs: list[tuple[Array, float]], operator: Array, site: Array) -> None:
        env, log_scale = envs[-1]
        ket = np.tensordot(env, site, (3, 0))  # [channel, seam, bra left, ket right, state]
        if operator.shape[2] != site.shape[2]:
            acted = ket
        else:
            acted = np.moveaxis(np.tensordot(operator, ket, ((0, 3), (0, 4))), 1, 4)
        extended = np.tensordot(acted, site.conj(), ((2, 4), (0, 2))).swapaxes(2, 3)
        length = float(np.linalg.norm(extended)) or 1.0
        envs.append((extended / length, log_scale + float(np.log(length))))
        self.steps += 1
