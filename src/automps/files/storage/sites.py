"""A chain or grid, with its sites in full, so that a file stands on its own."""

from dataclasses import asdict

import numpy as np

from automps.base.arrays import Indices
from automps.base.errors import AutompsError
from automps.files.storage.container import Tree
from automps.files.storage.records import from_records, to_records
from automps.spaces.geometry import LINE, SQUARE, Lattice
from automps.spaces.lattice import Chain, Grid
from automps.spaces.site import Site
from automps.symmetry.charges import Charge


def chain_tree(chain: Chain) -> Tree:
    kinds = {site: number for number, site in enumerate(dict.fromkeys(chain.sites))}
    layout = {
        "grid": isinstance(chain, Grid),
        "shape": chain.shape,
        "periodic": chain.periodic,
        "conserve": chain._conserved_names,
        "sector": chain.sector,
        "orbitals": chain.orbitals,
    }
    geometry = _geometry(chain)
    return {
        **({"version": 2} if chain.has_total_spin else {}),
        **({"version": 3, "geometry": to_records(geometry)} if geometry else {}),
        **({} if chain._order is None else {"version": 3, "order": chain._order}),
        "layout": to_records(layout),
        "kind_of_site": np.array([kinds[site] for site in chain._in_order().sites]),
        "kinds": {str(number): _site_tree(site) for site, number in kinds.items()},
    }


def chain_from(tree: Tree) -> Chain:
    layout = from_records(tree["layout"])
    kinds = {int(number): _site_from(site) for number, site in tree["kinds"].items()}
    sites = [kinds[number] for number in tree["kind_of_site"].tolist()]
    conserve, periodic = layout["conserve"], layout["periodic"]
    geometry = from_records(tree["geometry"]) if "geometry" in tree else {}
    chain: Chain
    if layout["grid"]:
        lattice = Lattice(**geometry["lattice"]) if "lattice" in geometry else SQUARE
        shift = geometry.get("shift", 0)
        chain = Grid(
            sites,
            layout["shape"],
            conserve=conserve,
            periodic=periodic,
            lattice=lattice,
            shift=shift,
        )
    else:
        chain = Chain(sites, len(sites), conserve=conserve, periodic=periodic[1])
    chain.sector, chain.orbitals = layout["sector"], layout["orbitals"]
    if "flux" in geometry:
        chain.flux = geometry["flux"]
    chain._visit(tree.get("order"))
    return chain


def _geometry(chain: Chain) -> dict[str, object]:
    """What earlier versions would overlook, so that they must refuse the file."""
    lattice = None if chain.lattice in (LINE, SQUARE) else asdict(chain.lattice)
    parts = {"lattice": lattice, "shift": any(chain.shift) and chain.shift, "flux": chain.flux}
    return {name: part for name, part in parts.items() if part}


def require_within(indices: Indices, size: int, what: str) -> None:
    """The compiled kernels trust their indices, so a file's are checked first."""
    if indices.dtype != np.int64 or not ((indices >= 0) & (indices < size)).all():
        raise AutompsError(f"{what} is out of range")


def _site_tree(site: Site) -> Tree:
    description = {
        "name": site.name,
        "operators": list(site.operators),
        "charges": {name: asdict(charge) for name, charge in site.charges.items()},
        "parity": site.parity.tolist(),
        "labels": dict(site.labels),
    }
    return {"names": to_records(description), "matrices": np.array([*site.operators.values()])}


def _site_from(tree: Tree) -> Site:
    names, matrices = from_records(tree["names"]), tree["matrices"]
    operators = dict(zip(names["operators"], matrices, strict=True))
    operators.pop("I", None)
    return Site(
        names["name"],
        matrices.shape[1],
        operators,
        charges={name: Charge(**charge) for name, charge in names["charges"].items()},
        parity=names["parity"],
        labels=names["labels"],
    )
