"""TeNPy sites for a chain: its own classes where it has them."""

from typing import Any

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.interop.tenpy_bases import built_in_kind, counterpart, library
from automps.spaces.lattice import Chain
from automps.spaces.site import Site
from automps.symmetry.symmetry import Symmetry


def tenpy_sites(chain: Chain) -> list[Any]:
    """One object for each kind of site, all with the same charges."""
    tables = dict(zip(chain.sites, chain.charges, strict=True))
    made = {site: _stock_site(site, chain) or _plain_site(site) for site in tables}
    if not all(_has_stock_charges(site, theirs, chain) for site, theirs in made.items()):
        for site, theirs in made.items():
            _set_charges(theirs, tables[site], chain)
    for site, theirs in made.items():
        _add_operators(site, theirs)
    return [made[site] for site in chain.sites]


def _stock_site(site: Site, chain: Chain) -> Any:
    """With those of the chain's charges that its class knows of."""
    kind, classes = built_in_kind(site), library().networks.site
    if kind is None:
        return None
    names = [
        n for n in chain.conserved if n in kind.charges and kind.charges[n] == site.charges.get(n)
    ]
    parity = "parity" if "parity" in names else None
    number = "N" if {"N", "Nf", "Nb"} & set(names) else parity
    spin = "Sz" if "Sz" in names else None
    match kind.name.partition("-")[0]:
        case "spin" if kind.dimension == 2:
            return classes.SpinHalfSite(spin or parity)
        case "spin":
            return classes.SpinSite((kind.dimension - 1) / 2, spin)
        case "fermion":
            return classes.FermionSite(number)
        case "electron":
            return classes.SpinHalfFermionSite(number, spin)
        case "boson":
            return classes.BosonSite(kind.dimension - 1, number)
    return classes.ClockSite(kind.dimension, "Z" if names else None)


def _plain_site(site: Site) -> Any:
    tenpy = library()
    leg = tenpy.LegCharge.from_trivial(site.dimension)
    theirs = tenpy.Site(leg, JW=np.diag(1.0 - 2 * site.parity))
    theirs.state_labels.update(site.labels)
    return theirs


def _has_stock_charges(site: Site, theirs: Any, chain: Chain) -> bool:
    """Charges are left as TeNPy's classes set them only if all sites are of one class."""
    is_uniform = len({(other.name, other.dimension) for other in set(chain.sites)}) == 1
    return is_uniform and theirs.leg.chinfo.qnumber == len(chain.conserved)


def _set_charges(theirs: Any, table: Indices, chain: Chain) -> None:
    tenpy, table = library(), table[counterpart(theirs).order]
    for name in sorted(theirs.opnames):
        if not _has_one_charge(theirs.get_op(name).to_ndarray(), table, chain._symmetry):
            theirs.remove_op(name)
    names = [f"2*{name}" if q.unit == 0.5 else name for name, q in chain.conserved.items()]
    info = tenpy.ChargeInfo(np.maximum(chain.moduli, 1), names)
    theirs.change_charge(tenpy.LegCharge.from_qflat(info, table))
    theirs.sort_charge()
    # TeNPy reads the string of a lone fermion operator off a charge that counts fermions.
    tables = dict(zip(chain.sites, chain.charges, strict=True))
    counts = chain._symmetry.shows_parity.copy()
    for site, charges in tables.items():
        counts &= (charges % 2 == site.parity[:, None]).all(axis=0)
    if counts.any():
        theirs.charge_to_JW_parity = 1 * (np.arange(len(counts)) == counts.argmax())


def _add_operators(site: Site, theirs: Any) -> None:
    """The user's own operators, less those that TeNPy cannot hold because they mix charges."""
    kind, order = built_in_kind(site), counterpart(theirs).order
    symmetry = Symmetry(np.where(theirs.leg.chinfo.mod == 1, 0, theirs.leg.chinfo.mod))
    for name, ours in site.operators.items():
        if name in (kind.operators if kind else ["I"]):
            continue
        matrix = ours[np.ix_(order, order)]
        if name in theirs.opnames and np.allclose(theirs.get_op(name).to_ndarray(), matrix):
            continue
        if hasattr(theirs, name):
            raise AutompsError(
                f'"{name}" means something else on TeNPy\'s {type(theirs).__name__}. Rename the '
                "operator, or pass TeNPy sites of your own."
            )
        if _has_one_charge(matrix, theirs.leg.to_qflat(), symmetry):
            theirs.add_op(name, matrix, need_JW=site.is_odd(ours), permute_dense=False)


def _has_one_charge(matrix: Array, table: Indices, symmetry: Symmetry) -> bool:
    bra, ket = np.nonzero(matrix)
    changes = symmetry.wrapped(table[bra] - table[ket])
    return bool((changes == changes[:1]).all())
