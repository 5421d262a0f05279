"""The entry point of the `automps` command."""

import io
import signal
import sys


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback for a Ctrl-C during start-up
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack ⟨ or ±
            stream.reconfigure(errors="backslashreplace")

    from automps.cli.commands import automps

    automps(prog_name="automps")
