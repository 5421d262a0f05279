"""The commands where the system starts no thread, as under a tight `ulimit`."""

import io
import sys
import threading
from contextlib import suppress

import pytest
from commands import HEISENBERG, refusal

from automps.cli.progress import Progress
from automps.scans.progress import Progress as ScanProgress

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def no_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setenv("TERM", "xterm")


def test_a_solve_on_a_terminal_goes_on_with_plain_lines(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with Progress(quiet=False) as progress:
        progress.doing("Pass 1")
        progress.say("a line")
    shown = terminal.getvalue()
    assert shown.endswith("a line\n")
    assert shown.count(HIDE_CURSOR) == shown.count(SHOW_CURSOR)


def test_a_scan_on_a_terminal_gives_the_cursor_back(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with suppress(RuntimeError), ScanProgress(0, 1, quiet=False):
        pass
    assert terminal.getvalue().count(HIDE_CURSOR) == terminal.getvalue().count(SHOW_CURSOR)


def test_a_scan_names_the_limit(tmp_path):
    (model := tmp_path / "model.toml").write_text(HEISENBERG.format(length=4), encoding="utf-8")
    message = refusal("scan", model, "--vary", "J=1", "--threads", 1, "--out", tmp_path / "a.csv")
    assert "would not start a thread" in message
