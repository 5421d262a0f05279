"""The cheapest places to change a state, which sweeps miss if an excitation cannot travel.

A walk along the chain solves each site afresh, between the state's own bases on its left and
right, and keeps the best place. With the charges of the right basis shifted, that site adds a
charge. A second walk takes the charge away somewhere else, so the two move it across any distance.

    left ─ left ─ site ─ right ─ right       each `right` with `step` more charge on its bonds
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.expansion import expand_bond
from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Indices
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import canonical
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors
from automps.spaces.lattice import Chain

_LEAST_PENALTY = 1.0


class Changed(NamedTuple):
    """A state that differs from its parent around one site. The energy is rough, and penalized."""

    energy: float
    state: MPS


Charged = dict[tuple[Found, bytes], Changed | None]
"""Each parent with each step of charge added. That feels no penalty, so all levels share it."""


class LocalExcitations:
    """For a level's Hamiltonian, with a penalty on the states that are `known` already."""

    def __init__(self, level: Level, known: Sequence[Found], bond: int, charged: Charged) -> None:
        self.level, self.known, self.charged = level, [one.tensors for one in known], charged
        self.parameters = SweepParameters(bond, cutoff=0, expansion=0.5, matvecs=10, reduction=1e-3)
        self._narrowed = cache(
            lambda state: MPS(state.chain, prepared(state, bond, level.request.dtype).as_stored())
        )

    def of(self, parents: Sequence[Found]) -> list[MPS]:
        """Each parent changed in its cheapest place, and with its cheapest move of each charge."""
        neutral, found = 0 * self.level.request.charge, []
        steps = _charge_steps(self.level.request.hamiltonian.chain)
        for parent in parents:
            found.append(self._changed(parent.mps, neutral, self.known))
            found += [self._moved(parent, step) for step in steps]
        return _lowest_first(found)

    def moves(self, parent: Found) -> list[MPS]:
        """Its cheapest move of each charge, lowest first, with each tried in one order only."""
        chain = self.level.request.hamiltonian.chain
        steps = _charge_steps(chain)
        halved = [one for one in steps if tuple(one) >= tuple(chain._symmetry.wrapped(-one))]
        return _lowest_first(self._moved(parent, step) for step in halved)

    def _moved(self, parent: Found, step: Indices) -> Changed | None:
        if (key := (parent, step.tobytes())) not in self.charged:
            self.charged[key] = self._changed(parent.mps, step, ())
        charged = self.charged[key]
        return self._changed(charged.state, -step, self.known) if charged else None

    def _changed(self, parent: MPS, step: Indices, avoided: Sequence[Tensors]) -> Changed | None:
        """The lowest state with `step` more charge in one place, if any place can take it."""
        level, chain, last = self.level, parent.chain, len(parent.sites) - 1
        parent = self._narrowed(parent)
        left = canonical(parent, last).sites
        right = canonical(MPS(chain, tuple(_shifted(site, step) for site in parent.sites))).sites
        blanks = [Tensor(a.near, a.basis, b.far) for a, b in zip(left, right, strict=True)]
        first = blanks[0].with_data(blanks[0].data.astype(level.request.dtype))
        state = Tensors([first, *right[1:]])
        center = Minimizer(level.hamiltonian.operator, state, avoided, level.budget, level.rng)
        center.penalty = max(level.penalty, _LEAST_PENALTY)
        center.use_precision(single=True)
        least, best = math.inf, None
        for site, blank in enumerate(blanks):
            if level.request.control.should_stop():
                return None
            center.site = site
            if blank.data.size:  # or else no state of this site joins the two bases
                state[site] = blank.with_data(center.random(blank.data.size))
                if (energy := self._solve_with_neighbours(center)) < least:
                    least, best = energy, state.copy()
            for passed in range(max(site - 1, 0), site + 1):  # widening changed the one behind too
                state[passed] = left[passed]
        return Changed(least, MPS(chain, best.as_stored())) if best else None

    def _solve_with_neighbours(self, center: Minimizer) -> float:
        """The site's least energy, once both of its bonds have room for the change to spread."""
        parameters, site = self.parameters, center.site
        center.solve(parameters.matvecs, 0, parameters.reduction)
        for center.direction in LEFTWARD, RIGHTWARD:
            if 0 <= site + center.direction < len(center.state):
                expand_bond(center, parameters)
        found = center.solve(parameters.matvecs, 0, parameters.reduction)
        return found.value + center.shift()


def _lowest_first(found: Iterable[Changed | None]) -> list[MPS]:
    return [one.state for one in sorted(filter(None, found), key=lambda one: one.energy)]


def _charge_steps(chain: Chain) -> list[Indices]:
    """The least changes of charge that some site can make."""
    steps = set()
    for table in {table.tobytes(): table for table in chain.charges}.values():
        changes = (table[:, None] - table).reshape(len(table) ** 2, -1)
        sizes = abs(changes).sum(axis=1)
        if sizes.any():
            least = changes[sizes == sizes[sizes > 0].min()]
            steps |= set(map(tuple, chain._symmetry.wrapped(least).tolist()))
    return [np.array(step) for step in sorted(steps)]


def _shifted(tensor: Tensor, step: Indices) -> Tensor:
    """The same numbers, with `step` more charge on both bonds."""
    (near, rows), (far, columns) = (
        Bond.grouping(tensor.basis.symmetry.wrapped(bond.index_charges + step))
        for bond in (tensor.near, tensor.far)
    )
    return Tensor.from_dense(near, tensor.basis, far, tensor.dense()[rows][:, :, columns])
