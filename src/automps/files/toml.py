"""TOML as people type and paste it, with errors that show the place."""

import re
import tomllib
from typing import Any

from automps.errors import AutompsError
from automps.files.text import plain

_CONTEXT = 60
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_HINTS = (
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, as in 0.5, and no commas within a number."),
    (r"[=\[,]\s*([-+]?\.\d|[-+]?\d+\.(?!\d))", "Write a digit on each side of the point: 0.5."),
    (r"(?i)[=\[,]\s*(?!(?-i:true|false))(true|false)\b", "Write true and false in lower case."),
    (r'=\s*"[^"]*\\', "Write paths with /, or put text that holds \\ in 'single quotes'."),
    (r"^\s*[\w-]+\s*:", "Write key = value."),
    (r"=\s*(#.*)?$", "Give a value after =, or remove the line."),
    (r"=\s*\{[^}]*$", "Keep a table in { } on one line."),
    (r"""=\s*[^\s"'\[{][^#]*[^\d\s._#]""", 'Put text and formulas in "quotes".'),
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in `text`, which comes from the file called `name`."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # what pasting brings along is tidied only if need be
            text = _FENCE.sub("", plain(text))
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise AutompsError(_explained(str(error), text, name)) from None
    except RecursionError:
        raise AutompsError(f"{name}: brackets are nested too deeply.") from None
    except ValueError:
        raise AutompsError(f"{name}: a number has too many digits.") from None


def _explained(complaint: str, text: str, name: str) -> str:
    lines = text.split("\n")
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", complaint, re.DOTALL)
    if found:
        cause, row, column = found[1], int(found[2]), int(found[3]) - 1
    else:
        cause = complaint.removesuffix(" (at end of document)") + " at the end of the file"
        row = text.rstrip().count("\n") + 1
        column = len(lines[row - 1])
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause = "This key or table is given twice"
    start = max(0, column - _CONTEXT)
    line = lines[row - 1][start : column + _CONTEXT].replace("\t", " ")
    hints = [hint for sign, hint in _HINTS if "twice" not in cause and re.search(sign, line)]
    pointed = [f"    {line}", f"    {' ' * (column - start)}^", *hints[:1]]
    return "\n".join([f"{name}, line {row}: this is not valid TOML. {cause}.", *pointed])
