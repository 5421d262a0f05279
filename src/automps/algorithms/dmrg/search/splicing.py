"""The left part of one state joined to the right part of another, where that costs least.

    left ─ left ─ site ─ right ─ right

A walk solves each site afresh between those two bases, as in the excitation ansatz (Haegeman et
al., Phys. Rev. B 85, 100408, 2012). A state joined to itself gives its cheapest local change. With
the charges of the right part shifted, the site adds a charge, and a second walk takes it away at
any distance. Two local minima give a domain wall, or a stretch of one inside the other.
"""

from collections.abc import Container, Sequence

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.expansion import expand_ahead
from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Array, Indices
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import canonical
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors
from automps.spaces.lattice import Chain


class Splicer:
    """Each of the `avoided` states costs `penalty`."""

    def __init__(
        self, problem: Problem, avoided: Sequence[Found], penalty: float, bond: int
    ) -> None:
        self.problem, self.avoided, self.penalty = problem, avoided, penalty
        self.parameters = SweepParameters(bond, 0, expansion=0.5, matvecs=10, reduction=1e-3)

    def changed(self, state: MPS, step: Indices) -> MPS | None:
        """With the cheapest local change or, for a `step` of charge, the cheapest move of one."""
        changed, _ = self._joined(state, _shifted(state, step))
        return (
            self._joined(changed, _shifted(changed, -step))[0]
            if changed and step.any()
            else changed
        )

    def crossed(self, host: MPS, guest: MPS) -> MPS | None:
        """With the stretch of `guest` in it that gains most. It may reach either end."""
        (first, entering), (second, leaving) = self._joined(host, guest), self._joined(guest, host)
        inner = np.minimum.accumulate(entering)[:-1] + leaving[1:] - min(entering[0], leaving[-1])
        if inner.min(initial=np.inf) >= min(entering.min(), leaving.min()):
            return first if entering.min() < leaving.min() else second
        end = int(inner.argmin()) + 1
        opened, _ = self._joined(host, guest, [int(entering[:end].argmin())])
        return opened and self._joined(opened, host, [end])[0]

    def _joined(
        self, one: MPS, other: MPS, places: Container[int] = ()
    ) -> tuple[MPS | None, Array]:
        """The best state, if a site (among `places`) joins the two, and the energy at each."""
        problem, length = self.problem, len(one.sites)
        left, right = canonical(one, length - 1).sites, canonical(other).sites
        blanks = [Tensor(a.near, a.basis, b.far) for a, b in zip(left, right, strict=True)]
        state = Tensors(
            [blanks[0].with_data(blanks[0].data.astype(problem.request.dtype)), *right[1:]]
        )
        center = Minimizer(problem, state, self.avoided, self.penalty)
        energies, best = np.full(length, 1e100), None
        for center.site, blank in enumerate(blanks):
            site = center.site
            if (
                blank.data.size
                and (not places or site in places)
                and not problem.control.should_stop()
            ):
                state[site] = blank.with_data(center.random(blank.data.size))
                center.update(self.parameters)
                for center.direction in LEFTWARD, RIGHTWARD:  # room for the change to spread
                    if 0 <= site + center.direction < length:
                        expand_ahead(center, self.parameters)
                energies[site] = center.update(self.parameters)[1]
                best = state.copy() if energies.argmin() == site else best
            for passed in range(max(site - 1, 0), site + 1):
                state[passed] = left[passed]
        return MPS(one.chain, best.as_stored()) if best else None, energies


def charge_steps(chain: Chain) -> list[Indices]:
    """No change, and the least changes of charge that a site can make, but for their signs."""
    symmetry, steps = chain._symmetry, {chain._symmetry.neutral}
    for table in {table.tobytes(): table for table in chain.charges}.values():
        changes = (table[:, None] - table).reshape(len(table) ** 2, -1)
        if not symmetry.is_abelian:  # another spin on a bond has other tensors beyond it
            changes = changes[changes[:, -1] == 0]
        sizes = abs(changes).sum(axis=1)
        for step in changes[sizes == sizes[sizes > 0].min(initial=2**62)].tolist():
            steps.add(max(symmetry.added(symmetry.neutral, step, sign) for sign in (1, -1)))
    return [
        np.array(step, np.int64)
        for step in sorted(steps, key=lambda step: (sum(map(abs, step)) or 2.5, step))
    ]


def _shifted(state: MPS, step: Indices) -> MPS:
    """The same numbers, with `step` more charge on every bond."""
    sites = []
    for tensor in state.sites if step.any() else ():
        (near, rows), (far, columns) = (
            Bond.grouping(tensor.basis.symmetry.wrapped(bond.index_charges + step))
            for bond in (tensor.near, tensor.far)
        )
        sites.append(
            Tensor.from_dense(near, tensor.basis, far, tensor.dense()[rows][:, :, columns])
        )
    return MPS(state.chain, tuple(sites) or state.sites)
