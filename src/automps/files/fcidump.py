"""Reading FCIDUMP files: a Fortran namelist, and then an integral and four orbitals a line."""

import os
import re

import numpy as np

from automps.base.errors import AutompsError, located, warn
from automps.diagrams.sources.integrals import MAX_INTEGRALS, Basis, Integrals
from automps.files import fcidump_spins as spins
from automps.files.fcidump_header import Header, LineError
from automps.files.fcidump_partners import (
    AGREEMENT,
    AS_LISTED,
    FOUR_FOLD,
    TRANSPOSED,
    once_each,
    partners_shown,
    with_partners,
)
from automps.files.fcidump_rows import Rows, read_rows
from automps.files.text import read_text


def read_fcidump(
    path: str | os.PathLike[str], constant: float | None = None, spin_orbitals: bool = False
) -> Integrals:
    """`constant` stands in for a missing `0 0 0 0` line. With `spin_orbitals`, NORB counts them."""
    text = read_text(path)
    try:
        with located(os.fspath(path)):
            return _parse(re.sub(r"[!#].*", "", text), constant, spin_orbitals)
    except LineError as error:
        raise AutompsError(f"{os.fspath(path)}, line {error.args[0]}: {error.args[1]}") from None


def _parse(text: str, constant: float | None, spin_orbitals: bool) -> Integrals:
    header, last_line = Header(text), text.rstrip().count("\n") + 1
    orbitals, electrons = header.counts()
    rows = read_rows(text[len(header.text) :], header.text.count("\n") + 1, orbitals)
    rows, basis, size = _by_spin(rows, header, orbitals, spin_orbitals)
    sz, labels = _sz(header, electrons, basis, size), _labels(header, orbitals, size)
    rank = rows.rank
    tolerance = AGREEMENT * np.abs(rows.values[rank > 0]).max(initial=0)
    energy = _constant(once_each(rows[rank == 0], AS_LISTED, tolerance), constant, last_line)

    # block2 marks with these keys that the integrals have no partners but those that are listed.
    general_one, general_two = header.is_set("ITGENERAL"), header.is_set("IGENERAL")
    one, two, one_body = rows[rank == 1], rows[rank == 2], np.zeros((size, size))
    partners = AS_LISTED if general_one else TRANSPOSED
    hops, values = with_partners(once_each(one, partners, tolerance), partners)
    one_body[hops[:, 0], hops[:, 1]] = values
    if general_two and basis == "unrestricted":
        two = spins.with_both_orders(two)
    partners = AS_LISTED if general_two else partners_shown(two, one, tolerance)
    two = once_each(two, partners, tolerance)
    if np.count_nonzero(two.values) > (most := MAX_INTEGRALS // len(partners)):
        raise LineError(last_line, f"at most {most:,} distinct integrals are taken.")
    return Integrals(
        energy,
        one_body,
        *with_partners(two[two.values != 0], partners),
        electrons,
        sz,
        labels,
        header.number("ISYM"),
        header.isym_style(),
        basis,
        is_hermitian=not (general_one or general_two),
        is_four_fold=partners == FOUR_FOLD,
    )


def _by_spin(
    rows: Rows, header: Header, orbitals: int, spin_orbitals: bool
) -> tuple[Rows, Basis, int]:
    """The rows, what their indices count, and how many of those there are."""
    above = (rows.indices > orbitals).any(axis=1)
    if spins.has_blocks(rows, header):
        rows.refuse(above, f"an orbital is above NORB={orbitals}.")
        rows = spins.from_blocks(rows)
    elif above.any():
        rows = spins.from_numbered_on(rows, orbitals)
    elif spin_orbitals:
        return rows, "spin orbitals", orbitals
    elif key := next(filter(header.is_set, ("UHF", "TUHF", "IUHF")), None):
        return spins.require_alternating(rows, header, key, orbitals), "unrestricted", orbitals
    else:
        return rows, "restricted", orbitals
    if spin_orbitals:
        raise header.error(
            "NORB",
            "this unrestricted file has NORB orbitals of each spin, so leave out `spin_orbitals`.",
        )
    return rows, "unrestricted", 2 * orbitals


def _sz(header: Header, electrons: int, basis: Basis, size: int) -> float | None:
    room = 2 * size if basis == "restricted" else size
    orbitals = f"{room} spin orbitals" if basis == "spin orbitals" else f"{room // 2} orbitals"
    if not 0 <= electrons <= room:
        raise header.error("NELEC", f"{orbitals} cannot hold NELEC={electrons}.")
    spin = header.number("MS2")
    if basis == "spin orbitals":
        if abs(spin or 0) > 1:
            warn(f"MS2={spin} is not kept with `spin_orbitals`: the state may have any spin.")
        return None
    if spin is None or (spin == 0 and basis == "unrestricted"):  # Qiskit leaves MS2=0 in doublets
        spin = electrons % 2
    if (electrons - spin) % 2 or abs(spin) > min(electrons, room - electrons):
        raise header.error("MS2", f"{electrons} electrons in {orbitals} cannot have MS2={spin}.")
    return spin / 2


def _labels(header: Header, orbitals: int, size: int) -> tuple[int, ...] | None:
    labels = header.numbers("ORBSYM")
    if len(labels) not in (0, orbitals, size):
        raise header.error("ORBSYM", f"ORBSYM has {len(labels)} labels, but NORB={orbitals}.")
    if size > orbitals:  # both spins share the labels, or those of spin down follow
        labels = np.column_stack([labels[:orbitals], labels[-orbitals:]]).ravel().tolist()
    return tuple(labels) or None


def _constant(listed: Rows, given: float | None, last_line: int) -> float:
    if given is not None:
        listed.refuse(listed.rank == 0, "the file has a constant energy, so leave out `constant`.")
        return given
    if not len(listed.values):
        raise LineError(
            last_line,
            "the constant energy is missing, so the file seems to be cut off. If it is whole, "
            "give `constant = 0`: under [hamiltonian] in a model file, or to `molecule` in Python.",
        )
    return float(listed.values[0])
