"""A flux as a twisted boundary: an operator beyond the seam is the one inside, rotated."""

from collections.abc import Sequence

import numpy as np

from automps.automata.letter import IDENTITY, Factor, Letter
from automps.base.arrays import Indices
from automps.base.errors import warn
from automps.diagrams.sources.term_list import TermList
from automps.spaces.lattice import Chain
from automps.spaces.site import twist_name


def twisted(letter: Letter, windings: Sequence[int], chain: Chain) -> Letter:
    """U O U†, where U = exp(i × flux × charge) for each way round: O beyond the seam."""
    for charge, fluxes in chain.flux.items():
        if (angle := float(np.dot(fluxes, windings))) and letter != IDENTITY:
            twist = Letter((Factor(twist_name(charge, angle)),))
            letter = twist @ letter @ twist.adjoint()
    return letter


def warn_of_missed_flux(terms: TermList, windings: Indices, chain: Chain) -> None:
    """Of a charged operator that is nearer to the one before it by another way round."""
    term, cells = terms.term, chain._coordinates[terms.site]
    cells[:, :2] += windings @ chain._periods
    steps = np.diff(chain.lattice.position(cells), axis=0)
    later = 1 + np.flatnonzero(term[1:] == term[:-1])
    images, rounds = chain._images(steps[later - 1])
    lengths = np.linalg.norm(images, axis=2)
    is_far = lengths.min(axis=0) < np.linalg.norm(steps[later - 1], axis=1) - 1e-9
    nearest = rounds[lengths.argmin(axis=0), np.arange(len(later))]
    later, nearest = later[is_far], nearest[is_far]
    cases = np.column_stack([terms.name[later], chain._first_alike[terms.site[later]], nearest])
    firsts = np.sort(np.unique(cases, axis=0, return_index=True)[1])
    for factor, way in zip(later[firsts], nearest[firsts], strict=True):
        letter, site = Letter((Factor(terms.names[terms.name[factor]]),)), terms.site[factor]
        here, there = (
            one.matrix(chain.sites[site]) for one in (letter, twisted(letter, way, chain))
        )
        if not np.allclose(here, there):
            name = (cells[factor] + [*way @ chain._periods, 0]).tolist()
            name = name if chain.lattice.basis[1:] else name[:2]
            warn(
                f"{terms.place(term[factor])}: this term does not cross the seam, so the flux "
                f"gives it no phase. To go the short way round, name site {site} as {name}."
            )
            return
