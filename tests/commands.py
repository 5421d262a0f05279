"""Running the `automps` command from tests."""

import json
import subprocess
import sys

from click.testing import CliRunner

from automps.cli.commands import automps

HEISENBERG = """
sites = "spin-1/2"
length = {length}
conserve = {{ Sz = 0 }}
[parameters]
J = 1
[hamiltonian]
local = "J (Sx Sx + Sy Sy + Sz Sz)"
"""


def run(*arguments):
    return CliRunner().invoke(automps, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments):
    """The JSON object that a command prints."""
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    """The message with which a command refuses bad input."""
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, ""), result.stderr
    return result.stderr


def started(*arguments, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "automps", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )
