"""Rows that earlier versions solved from an FCIDUMP file, which they may have misread."""

from itertools import product
from pathlib import Path

import pytest

import automps as am

# The Hubbard ring of three sites at U = 3, in plane waves.
PLANE_WAVES = (
    "&FCI NORB=3,NELEC=2,MS2=0,\n&END\n"
    + "".join(
        f"1 {i + 1} {j + 1} {k + 1} {(i - j + k) % 3 + 1}\n"
        for i, j, k in product(range(3), repeat=3)
    )
    + "-2 1 1 0 0\n1 2 2 0 0\n1 3 3 0 0\n0 0 0 0 0\n"
)
LEVELS = "1 1 1 1 1\n-3 1 1 0 0\n-1 2 2 0 0\n0 0 0 0 0\n"
OPENMOLCAS = "  &FCI NORB=  2,NELEC=  3,MS2=  1,\n  ORBSYM= 1, 2,\n  ISYM=1\n &END\n" + LEVELS
MOLPRO = " &FCI NORB=  2,NELEC=  3,MS2= 1,\n  ORBSYM=1,2,\n  ISYM=2,\n /\n" + LEVELS


def scan(client, text, keys, **options):
    Path("a.fcidump").write_text(text, encoding="utf-8")
    model = {"hamiltonian": {"fcidump": "a.fcidump", **keys}}
    return am.scan(model, {"bond": [8]}, out="a.csv", scheduler=client, quiet=True, **options)


def scan_with_the_earlier_digest(*arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("automps.scans.job.was_misread", lambda _: False)
        return scan(*arguments)


@pytest.mark.parametrize(
    ("text", "keys", "energy"),
    [(PLANE_WAVES, {}, (1 - 57**0.5) / 2), (OPENMOLCAS, {"point_group": True}, -6)],
    ids=["plane waves", "ISYM from 0"],
)
def test_rows_of_a_misread_file_are_refused(client, text, keys, energy):
    scan_with_the_earlier_digest(client, text, keys)
    with pytest.raises(am.AutompsError, match=r"misread the FCIDUMP file.*--overwrite"):
        scan(client, text, keys)
    rows = scan(client, text, keys, overwrite=True)
    assert rows[0]["energy"] == pytest.approx(energy)
    assert scan(None, text, keys) == rows


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (MOLPRO, {"point_group": True}),
        (OPENMOLCAS, {}),
        (OPENMOLCAS, {"point_group": True, "irrep": 2}),
    ],
    ids=["ISYM from 1", "no point group", "irrep given"],
)
def test_rows_of_other_files_are_kept(client, text, keys):
    rows = scan_with_the_earlier_digest(client, text, keys)
    assert scan(None, text, keys) == rows


def test_a_doubtful_isym_is_refused_though_no_row_is_missing(client):
    placeholder, keys = (
        MOLPRO.replace("2,\n /", "1,\n &END").replace("=  ", "="),
        {"point_group": True},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("automps.diagrams.sources.point_group._total", lambda *_: 0)
        assert scan(client, placeholder, keys)[0]["energy"] == pytest.approx(-5)
    with pytest.raises(am.AutompsError, match="which irrep"):
        scan(None, placeholder, keys)
