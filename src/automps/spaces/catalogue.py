"""The built-in sites."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError, suggestion
from automps.base.typeset import plain
from automps.spaces.site import MAX_DIMENSION, Site
from automps.spaces.species import with_species
from automps.symmetry.charges import Charge

_EXAMPLES = (
    "spin-1/2",
    "qubit",
    "spin-1",
    "spin-3/2",
    "fermion",
    "electron",
    "t-J",
    "boson-3",
    "qudit-3",
)


@cache
def named_site(name: str) -> Site:
    """The site that a name such as `spin-1/2` or `boson-3` stands for.

    Species follow a colon: `boson-3: a` holds the species a, and `boson-3: a, b` holds both.
    """
    kind, colon, species = plain(name).partition(":")
    if colon:
        return with_species(named_site(kind), species.replace(",", " ").split())
    folded = plain(name).strip().casefold().replace("½", " 1/2")
    folded = re.sub(r"^([a-z]+)[-_\s]*(?=[0-9])", r"\1-", folded)  # "Spin 1/2", "boson3"
    if folded in ("qubit", "spin-1/2"):
        return _spin_half()
    if folded == "fermion":
        return _fermion()
    if folded == "electron":
        return _electron()
    if re.fullmatch(r"t[-_ ]?j", folded):
        return _t_j()
    found = re.fullmatch(r"(spin|boson|qudit)-([0-9]{1,9})(/2)?", folded)
    if not found or (found[3] and found[1] != "spin"):
        raise AutompsError(f'unknown kind of site "{name}". {suggestion(name, _EXAMPLES)}')
    kind, number = found[1], int(found[2])
    spin_states = number + 1 if found[3] else 2 * number + 1
    dimension = {"spin": spin_states, "boson": number + 1, "qudit": number}[kind]
    if not 2 <= dimension <= MAX_DIMENSION:
        raise AutompsError(f'"{name}" has {dimension} states; a site has 2 to {MAX_DIMENSION}.')
    return {"spin": _spin, "boson": _boson, "qudit": _qudit}[kind](folded, dimension)


def _spin_operators(raising: Array, z: Array) -> dict[str, Array]:
    lowering = raising.T
    x, y = (raising + lowering) / 2, (raising - lowering) / 2j
    return {"Sx": x, "Sy": y, "Sz": z, "Sp": raising, "Sm": lowering}


def _parity(counts: list[int]) -> Charge:
    return Charge([count % 2 for count in counts], modulus=2, sign=True)


def _spin(name: str, dimension: int) -> Site:
    spin = (dimension - 1) / 2
    m = spin - np.arange(dimension)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return Site(
        name,
        dimension,
        _spin_operators(raising, np.diag(m)),
        charges={"Sz": Charge([round(2 * value) for value in m], unit=0.5)},
        labels={"up": 0, "down": dimension - 1},
    )


def _spin_half() -> Site:
    spin = _spin("spin-1/2", 2)
    pauli = {axis.upper(): 2 * spin.operators[f"S{axis}"] for axis in "xyz"}
    projectors = {"P0": np.diag([1, 0]), "P1": np.diag([0, 1])}
    return Site(
        spin.name,
        2,
        spin.operators | pauli | projectors,
        charges=spin.charges | {"parity": _parity([0, 1])},
        labels=spin.labels,
    )


def _fermion() -> Site:
    c = np.array([[0, 1], [0, 0]])
    count = Charge([0, 1])
    return Site(
        "fermion",
        2,
        {"C": c, "Cdag": c.T, "N": c.T @ c},
        charges={"N": count, "Nf": count, "parity": _parity([0, 1])},
        parity=[0, 1],
        labels={"empty": 0, "full": 1},
    )


def _electron() -> Site:
    up, down = np.zeros((2, 4, 4))
    up[0, 1] = up[2, 3] = down[0, 2] = 1
    down[1, 3] = -1  # "both" is Cdagup Cdagdn on the empty site, so Cdn passes Cdagup
    n_up, n_down = up.T @ up, down.T @ down
    ladder = {"Cup": up, "Cdagup": up.T, "Cdn": down, "Cdagdn": down.T}
    numbers = {"Nup": n_up, "Ndn": n_down, "N": n_up + n_down}
    counts = [0, 1, 1, 2]
    return Site(
        "electron",
        4,
        ladder | numbers | _spin_operators(up.T @ down, (n_up - n_down) / 2),
        charges={
            "N": Charge(counts),
            "Nf": Charge(counts),
            "Sz": Charge([0, 1, -1, 0], unit=0.5),
            "parity": _parity(counts),
        },
        parity=[0, 1, 1, 0],
        labels={"empty": 0, "up": 1, "down": 2, "both": 3},
    )


def _t_j() -> Site:
    """The electron's first three states, and its operators between them."""
    electron, kept = _electron(), slice(3)
    return Site(
        "t-J",
        3,
        {name: matrix[kept, kept] for name, matrix in electron.operators.items()},
        charges={name: replace(q, values=q.values[kept]) for name, q in electron.charges.items()},
        parity=electron.parity[kept].tolist(),
        labels={"empty": 0, "up": 1, "down": 2},
    )


def _boson(name: str, dimension: int) -> Site:
    counts = list(range(dimension))
    b = np.diag(np.sqrt(counts[1:]), 1)
    return Site(
        name,
        dimension,
        {"B": b, "Bdag": b.T, "N": np.diag(counts)},
        charges={"N": Charge(counts), "Nb": Charge(counts), "parity": _parity(counts)},
    )


def _qudit(name: str, dimension: int) -> Site:
    steps = np.arange(dimension)
    roots = np.exp(2j * np.pi * steps / dimension)
    on_an_axis = 4 * steps % dimension == 0
    roots[on_an_axis] = roots[on_an_axis].round()
    roots[dimension // 2 + 1 :] = roots[1 : (dimension + 1) // 2][::-1].conj()
    return Site(
        name,
        dimension,
        {"Z": np.diag(roots), "X": np.roll(np.eye(dimension), 1, axis=0)},
        charges={"charge": Charge(steps.tolist(), modulus=dimension)},
    )
