"""A chain that conserves total spin, as a chain whose basis states are multiplets."""

from collections.abc import Iterator
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, frozen
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain
from automps.spaces.site import Site
from automps.symmetry.charges import Charge
from automps.symmetry.spin import WithSpin

_ROUNDING = 1e-10


class Multiplets(NamedTuple):
    """Those of one site. `members[k]` is [basis state, member], from the lowest Sz up."""

    charges: Indices
    parity: Indices
    members: tuple[Array, ...]


def raising(site: Site) -> Array:
    """S⁺. It is zero on a site that has no spin."""
    return site.operators.get("Sp", np.zeros((site.dimension, site.dimension)))


def site_multiplets(chain: Chain) -> list[Multiplets]:
    """For each site of a chain whose last charge is Sz. Equal sites share one."""
    made = cache(lambda k: _multiplets(chain.sites[k], chain.charges[k], list(chain.conserved)))
    return list(map(made, chain._first_alike.tolist()))


def multiplet_chain(chain: Chain) -> Chain:
    """Its last charge is S, and its `_members` is `chain`."""
    if "_multiplets" not in vars(chain):
        reduced, parts = copy(chain), site_multiplets(chain)
        *others, _ = chain.conserved.items()
        reduced.conserved = dict([*others, ("S", chain.conserved["Sz"])])

        @cache
        def site(k: int) -> Site:
            columns = zip(reduced.conserved, parts[k].charges.T.tolist(), strict=True)
            charges = {name: Charge(values) for name, values in columns}
            parity = parts[k].parity.tolist()
            return Site(chain.sites[k].name, len(parity), charges=charges, parity=parity)

        reduced.sites = tuple(map(site, chain._first_alike.tolist()))
        reduced.sector = {name: value for name, value in chain.sector.items() if name != "Sz"}
        reduced._symmetry, reduced.has_total_spin = WithSpin(chain.moduli), False
        vars(reduced).update(charges=tuple(part.charges for part in parts), _members=chain)
        vars(chain)["_multiplets"] = reduced
    found: Chain = vars(chain)["_multiplets"]
    return found


def member_chain(chain: Chain) -> Chain:
    """The chain that a chain of multiplets came from. Any other is its own."""
    found: Chain = vars(chain).get("_members", chain)
    return found


def have_same_multiplets(first: Chain, second: Chain) -> bool:
    """Whether a reduced state means the same on both chains."""
    pairs = set(zip(first.sites, second.sites, strict=False))
    return (
        first.has_total_spin
        and second.has_total_spin
        and first == second
        and all(np.allclose(raising(a), raising(b), 0, _ROUNDING) for a, b in pairs)
    )


def _fixed_basis(projector: Array) -> Iterator[Array]:
    """By Gram–Schmidt on its columns, since saved states need the same basis on every machine."""
    for k in range(len(projector)):
        if projector[k, k] > 1e-6:
            yield (vector := projector[k] / np.sqrt(projector[k, k]))
            projector = projector - np.outer(vector, vector)


def _multiplets(site: Site, table: Indices, names: list[str]) -> Multiplets:
    up, z = raising(site), np.diag(table[:, -1] / 2)
    faults = up @ up.T - up.T @ up - 2 * z, z @ up - up @ z - up, up.imag
    if max(abs(fault).max() for fault in faults) > _ROUNDING * site.dimension:
        raise AutompsError(
            f"S cannot be conserved on a {site.name} site: that takes a diagonal Sz and a real Sp "
            "with [Sz, Sp] = Sp and [Sp, Sm] = 2 Sz."
        )
    labels = np.column_stack([site.parity, table])
    for name, values in zip(["the fermion parity", *names], labels.T[:-1], strict=False):
        if up[values[:, None] != values].any():
            raise AutompsError(
                f"S and {name} cannot both be conserved: on a {site.name} site, Sp changes {name}."
            )
    found, members = [], []
    for label in np.unique(labels[labels[:, -1] >= 0], axis=0):
        states = np.flatnonzero((labels == label).all(axis=1))
        values, vectors = np.linalg.eigh((up.T @ up).real[np.ix_(states, states)])
        highest = vectors[:, values < 0.5]  # the highest weights, which S⁺ sends to zero
        for vector in _fixed_basis(highest @ highest.T):
            ladder = np.zeros((site.dimension, label[-1] + 1))
            ladder[states, -1] = vector
            for member in reversed(range(label[-1])):
                lowered = up.T.real @ ladder[:, member + 1]
                ladder[:, member] = lowered / np.linalg.norm(lowered)
            found.append(label)
            members.append(np.where(abs(ladder) > 1e-14, ladder, 0))
    return Multiplets(frozen(np.array(found)[:, 1:]), np.array(found)[:, 0], tuple(members))
