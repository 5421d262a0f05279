"""The lines of an FCIDUMP file after its header: an integral and four orbitals each."""

import re
from dataclasses import dataclass

import numpy as np

from automps.base.arrays import Array, Indices
from automps.files.fcidump_header import LineError

_BARE_EXPONENT = re.compile(r"(?<=[0-9.])([-+][0-9]{3})$")  # Fortran writes 1e-100 as 1.0-100
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[0-9]*,[0-9][^\s,]*\s+[0-9]")


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row has a value, four orbitals counted from 1 (0 for none), and a line of the file."""

    values: Array
    indices: Indices
    lines: Indices

    def __getitem__(self, chosen: Array | np.bool_) -> "Rows":
        return Rows(self.values[chosen], self.indices[chosen], self.lines[chosen])

    @property
    def rank(self) -> Indices:
        """0 for a constant, 1 for a one-electron integral and 2 for a two-electron one."""
        return np.sign(self.indices[:, 0]) + np.sign(self.indices[:, 2])

    def refuse(self, wrong: Array | np.bool_, message: str) -> None:
        if wrong.any():
            raise LineError(self.lines[wrong.argmax()], message)


def read_rows(body: str, first_line: int, orbitals: int) -> Rows:
    """All but the orbital energies. Spin-down orbitals may be numbered on past `orbitals`."""
    numbers, listed = [], []
    for number, line in enumerate(body.lower().replace("d", "e").split("\n"), first_line):
        if words := line.replace(",", " ").split(maxsplit=7):
            numbers.append(number)
            listed.append(_row(words, line, number))
    table = np.array(listed).reshape(-1, 5)
    indices = table[:, 1:].clip(-1, 2 * orbitals + 1).astype(np.int64)
    rows, used = Rows(table[:, 0], indices, np.array(numbers, np.int64)), indices > 0
    rows.refuse(~np.isfinite(rows.values), "the integral is not finite.")
    rows.refuse((indices > 2 * orbitals).any(axis=1), f"an orbital is above NORB={orbitals}.")
    rows.refuse(
        (indices < 0).any(axis=1)
        | (used[:, 1:] > used[:, :-1]).any(axis=1)
        | (used[:, 2] != used[:, 3]),
        "the orbitals must be `i j k l`, `i j 0 0`, `i 0 0 0` or `0 0 0 0`, counted from 1.",
    )
    return rows[used[:, 0] == used[:, 1]]


def _row(words: list[str], line: str, number: int) -> tuple[float, ...]:
    # Commas may part all five numbers, but in "0,5 1 1 1" one is missing, and ",5" is not 5.
    comma = "," in line and _DECIMAL_COMMA.match(line)
    if len(words) == 5 and not comma:
        try:
            value = words[0] if "e" in words[0] else _BARE_EXPONENT.sub(r"e\1", words[0])
            return (float(value), *(float(int(word)) for word in words[1:]))
        except (ValueError, OverflowError):
            pass
    if comma or (len(words) == 6 and re.match(r"\s*[-+]?[0-9]+,[0-9]", line)):
        reason = "the integral has a decimal comma. Write it with a point."
    elif len(words) == 6 and ("(" in line or "." in words[1]):
        reason = "the integral is complex. Give complex integrals as arrays."
    else:
        reason = "a line must hold an integral and four orbitals."
        reason += " The file seems to be cut off." * (len(words) < 5)
    raise LineError(number, reason)
