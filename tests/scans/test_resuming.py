"""The file of rows: running again, and what may have happened to the file meanwhile."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from commands import answer, refusal, run
from ising import exact, rows_in

import automps as am
from automps.files.lock import locked

SAMPLE = Path(__file__).parent / "version-1"
ROWS = Path("rows.csv")
SCAN = ("scan", "model.toml", "--out", ROWS)
SOLVED = ("--vary", "g=0.5,1")


@pytest.fixture(autouse=True)
def sample(folder, monkeypatch):
    """A scan of g = 0, 0.5 and 1, whose first point failed, as the first release wrote it."""
    shutil.copytree(SAMPLE, ".", dirs_exist_ok=True)
    monkeypatch.delattr("automps.scans.scan.local_cluster")


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


def resave(cell=str, encoding="utf-8", **form):
    """With the rows in another order, as after sorting them."""
    heading, *rows = csv.reader(ROWS.read_text(encoding="utf-8").splitlines())
    text = io.StringIO()
    csv.writer(text, **form).writerows([heading, *(map(cell, row) for row in rows[::-1])])
    ROWS.write_bytes(text.getvalue().encode(encoding))


def filled(rows):
    return [{column: cell for column, cell in row.items() if cell} for row in rows]


def numbers_as(form):
    def cell(text):
        try:
            return form(float(text))
        except ValueError:
            return text.upper() if text in ("true", "false") else text

    return cell


def test_the_first_format_resumes_on_a_finer_grid(on_cluster):
    before = filled(rows_in(ROWS))
    done = run(*SCAN, "--vary", "g=0:1:5", "--json", "--plot", "mixed.svg", *on_cluster)
    assert [json.loads(done.stdout)[key] for key in ("solved", "kept", "failed")] == [2, 2, 1]
    rows = rows_in(ROWS)
    assert filled(rows[2::2]) == before[1:]
    assert [bool(row["energy_error"]) for row in rows] == [False, True, False, True, False]
    assert answer(*SCAN, "--vary", "g=0.25:1:4")["kept"] == 4
    assert [row["g"] for row in rows] == ["0", "0.25", "0.5", "0.75", "1"]
    for row in rows[1:]:
        assert float(row["energy"]) == pytest.approx(exact(1 / float(row["g"]), 4, 0.5))


@pytest.mark.parametrize("column", ["energy", "energy_error", "rugged", "degenerate"])
def test_the_first_format_is_plotted_with_unknown_errors(column):
    report = answer(*SCAN, *SOLVED, "--search", "default", "--plot", "a.svg", "--column", column)
    assert [row["energy_error"] for row in report["rows"]] == [None, None]
    assert {row[flag] for row in report["rows"] for flag in ("rugged", "degenerate")} == {None}
    assert column in Path("a.svg").read_text("utf-8")
    assert "energy_error" not in run(*SCAN, *SOLVED).stdout
    assert ROWS.read_bytes() == (SAMPLE / ROWS).read_bytes()


def test_a_parameter_keeps_its_column_from_before_there_was_an_energy_error(on_cluster):
    """Never write named.csv again: it has the columns of the first release."""
    scan = ("scan", "named.toml", "--out", "named.csv", "--vary", "energy_error=1,2", *on_cluster)
    report = answer(*scan, "--plot", "a.svg", "--column", "state0.energy_error")
    old, new = report["rows"]
    assert (report["kept"], old["energy_error"], new["energy_error"]) == (1, 1, 2)
    assert (old["energy"], new["energy"]) == pytest.approx((-4, -8))
    assert old["state0.energy_error"] is None and new["state0.energy_error"] < 1e-6
    assert answer(*scan)["rows"] == report["rows"]


def test_a_finished_scan_needs_no_cluster_and_changes_nothing():
    edit("model.toml", "J = 0.5\ng = 1", "g = 7  # varied anyway\nJ = 0.50")
    edit("model.toml", "bonds.txt", "moved.txt")
    Path("moved.txt").write_bytes(Path("bonds.txt").read_bytes().replace(b"\n", b"\r\n"))
    rows = am.scan("model.toml", {"g": [0.7 - 0.2, 1]}, out=ROWS, threads=3, memory="1GB", states=1)
    assert [row["energy"] for row in rows] == pytest.approx([exact(2, 4, 0.5), exact(1, 4, 0.5)])
    assert ROWS.read_bytes() == (SAMPLE / ROWS).read_bytes()


def test_a_failure_that_passes_leaves_one_row(on_cluster, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(am.Model, "_measure", exhausted)
        assert run(*SCAN, "--vary", "g=2", *on_cluster).exit_code == 3
    assert "Out of memory" in rows_in(ROWS)[3]["error"]
    assert float(rows_in(ROWS)[3]["energy"]) == pytest.approx(exact(0.5, 4, 0.5))
    assert answer(*SCAN, "--vary", "g=2", *on_cluster)["solved"] == 1
    assert [bool(row["error"]) for row in rows_in(ROWS)] == [True, False, False, False]


def test_a_torn_line_is_solved_again(on_cluster):
    ROWS.write_bytes(ROWS.read_bytes()[:-150])
    assert answer(*SCAN, *SOLVED, *on_cluster)["solved"] == 1
    assert [row["g"] for row in rows_in(ROWS)] == ["0", "0.5", "1"]


@pytest.mark.parametrize(
    "form",
    [
        {"cell": numbers_as("{:.14E}".format), "encoding": "utf-8-sig"},
        {"cell": numbers_as(lambda x: repr(x).replace(".", ",")), "delimiter": ";"},
        {"delimiter": "\t", "encoding": "utf-16", "quoting": csv.QUOTE_ALL},
    ],
)
def test_a_spreadsheet_that_keeps_the_values_changes_nothing(form, on_cluster):
    before = rows_in(ROWS)
    resave(**form)
    assert answer(*SCAN, "--vary", "g=0.5,1,2", *on_cluster)["kept"] == 2
    assert filled(rows_in(ROWS)[:3]) == filled(before)


def test_pandas_reads_and_writes_the_file():
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(ROWS)
    assert frame.energy[2] == pytest.approx(exact(1, 4, 0.5))
    frame.to_csv(ROWS, index=False)
    assert answer(*SCAN, *SOLVED)["kept"] == 2


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda: resave(numbers_as("{:.9g}".format)), SOLVED, "line 2: this row is not as"),
        (lambda: edit(ROWS, "\n0.5,", "\n0.6,"), SOLVED, "line 3: this row is not as"),
        (lambda: ROWS.write_text(ROWS.read_text() + "a note"), SOLVED, "line 5"),
        (lambda: ROWS.write_text("g,energy\n1,2\n"), SOLVED, "is not a scan's"),
        (lambda: ROWS.write_bytes(b"\x89PNG\0\0\1"), SOLVED, "not a text file"),
        (lambda: edit("model.toml", "length = 4", "length = 5"), SOLVED, "have changed"),
        (lambda: edit("model.toml", '["Z"]', '["X"]'), SOLVED, "have changed"),
        (lambda: edit("bonds.txt", "X2 X3", "Y2 Y3"), SOLVED, "have changed"),
        (lambda: None, (*SOLVED, "--set", "J=2"), "J=0.5 there, and J=2 now"),
        (lambda: None, (*SOLVED, "--bond", "9"), "bond=8 there, and bond=9 now"),
        (lambda: None, (*SOLVED, "--extrapolate"), "extrapolate=true now"),
        (lambda: None, (*SOLVED, "--search", "off"), "the default there, and search=off now"),
        (lambda: None, ("--vary", "J=0.5"), "did not vary J"),
    ],
)
def test_other_rows_are_neither_mixed_in_nor_lost(change, flags, cause):
    change()
    before = ROWS.read_bytes()
    assert cause in refusal(*SCAN, *flags)
    assert ROWS.read_bytes() == before


def test_a_parameter_may_be_named_like_a_setting(on_cluster):
    edit("model.toml", "g = 1", "g = 1\nseed = 0")
    answer(*SCAN, "--vary", "seed=1", "--overwrite", *on_cluster)
    assert "seed=0 there, and seed=5 now" in refusal(*SCAN, "--vary", "seed=1", "--seed", "5")


def test_overwrite_waits_for_the_first_row(on_cluster):
    assert "Hermitian" in refusal(*SCAN, *SOLVED, "--overwrite", "--set", "J=1j")
    assert ROWS.read_bytes() == (SAMPLE / ROWS).read_bytes()
    answer(*SCAN, "--vary", "g=1", "--overwrite", "--set", "J=2", *on_cluster)
    assert [float(row["energy"]) for row in rows_in(ROWS)] == pytest.approx([exact(1, 4, 2)])


def test_a_second_scan_is_kept_out():
    with locked(ROWS, "scan"):
        assert "another scan is writing" in refusal(*SCAN, *SOLVED, "--overwrite")
    assert answer(*SCAN, *SOLVED)["kept"] == 2
