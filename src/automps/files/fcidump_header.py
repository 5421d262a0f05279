"""The Fortran namelist that begins an FCIDUMP file."""

import re

from automps.diagrams.sources.integrals import MAX_ORBITALS, IsymStyle

MAX_HEADER = 1_000_000
_START = re.compile(r"\s*[&$]\s*FCI", re.IGNORECASE)
_END = re.compile(r"[&$]\s*END|/|[&$](?=\s)", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*=")
_INTEGER = re.compile(r"(?:([0-9]{1,9})\*)?([-+]?[0-9]{1,9})")
# No program signs its files, but each lays out the header in its own way.
_MOLPRO = re.compile(r"NORB=[ 0-9]{3},NELEC=[ 0-9]{2,3},MS2=[ 0-9][0-9],")
_PSI4 = re.compile(r"&FCI\s+NORB=\d+,\s+NELEC=\d+,\s+MS2=-?\d+,\s+UHF=")
_MOLCAS_ISYM = re.compile(r"ISYM=[0-7]\s+&END")
_MOLCAS_ORBSYM = re.compile(r"ORBSYM=(?: [1-8],)+\s+ISYM")


class LineError(Exception):
    """Its arguments are a line number and a message."""


class Header:
    """`text` is the header itself, so the integrals begin at `len(text)`."""

    def __init__(self, text: str) -> None:
        if not (start := _START.match(text)):
            raise LineError(1, "an FCIDUMP file must begin with &FCI.")
        if not (end := _END.search(text, start.end())):
            raise LineError(
                text.rstrip().count("\n") + 1,
                "the header has no &END or /, so the file seems to be cut off.",
            )
        if end.start() - start.end() > MAX_HEADER:
            raise LineError(1, f"the header has more than the limit of {MAX_HEADER:,} characters.")
        self.text = text[: end.end()]
        keys = list(_KEY.finditer(text, start.end(), end.start()))
        self._entries: dict[str, tuple[int, list[str]]] = {}
        line, counted = 1, 0
        for key, after in zip(keys, [*keys[1:], end], strict=False):
            line, counted = line + text.count("\n", counted, key.start()), key.start()
            entry = (line, text[key.end() : after.start()].replace(",", " ").split())
            if self._entries.setdefault(key[1].upper(), entry)[1] != entry[1]:
                raise LineError(line, f"{key[1].upper()} is given twice.")
        self._require_supported()

    def _require_supported(self) -> None:
        if self.is_set("TREL"):
            raise self.error("TREL", "relativistic (spinor) integrals cannot be read.")
        advice = "Write the file from real orbitals, or give the integrals as arrays."
        if found := re.search(r"\bKSYM\b(?!\s*=)", self.text, re.IGNORECASE):  # block2's has values
            raise LineError(
                self.text.count("\n", 0, found.start()) + 1,
                "NORBS= with KSYM is Dice's form for the complex orbitals of a linear molecule, "
                f"which cannot be read. {advice}",
            )
        for key, real in (("NPROP", {0, 1}), ("SYMLZ", {0})):
            if set(self.numbers(key)) - real:
                raise self.error(
                    key,
                    f"{key} marks complex orbitals, whose integrals have fewer symmetric partners. "
                    + advice,
                )

    def counts(self) -> tuple[int, int]:
        """NORB and NELEC."""
        orbitals, electrons = self.number("NORB"), self.number("NELEC")
        if orbitals is None and "NORBS" in self._entries:
            raise self.error(
                "NORBS",
                "NORBS= is of Dice's form with KSYM, for complex orbitals, which cannot be read. "
                "If the orbitals are real, write NORB=.",
            )
        if orbitals is None or electrons is None:
            raise LineError(1, f"the header gives no {'NORB' if orbitals is None else 'NELEC'}.")
        if not 1 <= orbitals <= MAX_ORBITALS:
            raise self.error("NORB", f"NORB must be from 1 to {MAX_ORBITALS}, not {orbitals}.")
        return orbitals, electrons

    def isym_style(self) -> IsymStyle:
        labels = self.numbers("ORBSYM")
        by_irrep = labels == sorted(labels)
        if _MOLCAS_ISYM.search(self.text) and _MOLCAS_ORBSYM.search(self.text):
            return "from 0"
        if _PSI4.search(self.text) or self.text.endswith("/"):
            return "from 1"
        if by_irrep and (_MOLPRO.search(self.text) or "CLOSED" in self._entries):
            return "from 1"
        return "from 0 or 1" if _MOLCAS_ISYM.search(self.text) else "1 may be a placeholder"

    def number(self, key: str) -> int | None:
        numbers = self.numbers(key)
        if len(numbers) > 1:
            raise self.error(key, f"{key} must be one whole number.")
        return numbers[0] if numbers else None

    def numbers(self, key: str) -> list[int]:
        numbers: list[int] = []
        for word in self._entries.get(key, (0, []))[1]:
            if not (found := _INTEGER.fullmatch(word)):
                raise self.error(key, f'{key} holds "{word[:40]}", which is not a whole number.')
            if len(numbers) + int(found[1] or 1) > MAX_ORBITALS:
                raise self.error(key, f"{key} holds more than {MAX_ORBITALS} numbers.")
            numbers += [int(found[2])] * int(found[1] or 1)
        return numbers

    def is_set(self, key: str) -> bool:
        words = self._entries.get(key, (0, []))[1]
        return bool(words) and words[0].lstrip(".")[:1].upper() not in ("F", "0")

    def error(self, key: str, message: str) -> LineError:
        return LineError(self._entries[key][0], message)
