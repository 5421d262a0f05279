"""TOML as people type and paste it, with errors that show the place."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from automps.automata.mark import Mark
from automps.base.errors import AutompsError
from automps.base.typeset import DOUBLE_QUOTES, SINGLE_QUOTES, doubtful_comma, plain

MAX_NESTING = 32
TOO_DEEP = f"lists, tables or keys are nested too deeply: the limit is {MAX_NESTING}."

_DOUBLE, _SINGLE = f'"{DOUBLE_QUOTES}', f"'{SINGLE_QUOTES}"
# A comment or a string, whose closing quotes may be missing so that no text is scanned twice.
_VERBATIM = re.compile(
    rf"""(
      \# [^\n]*
    | [{_DOUBLE}]{{3}} (?: [^\\{_DOUBLE}]+ | \\[\s\S] | [{_DOUBLE}](?![{_DOUBLE}]{{2}}) )*
      [{_DOUBLE}]{{0,5}}
    | [{_SINGLE}]{{3}} (?: [^{_SINGLE}]+ | [{_SINGLE}](?![{_SINGLE}]{{2}}) )* [{_SINGLE}]{{0,5}}
    | [{_DOUBLE}] (?: [^\\\n{_DOUBLE}]+ | \\. )* [{_DOUBLE}]?
    | [{_SINGLE}] [^\n{_SINGLE}]* [{_SINGLE}]?
    )""",
    re.VERBOSE,
)
_LOOSE_VALUE = re.compile(
    r"""(?<![^\s=\[,])
    (?: (?P<switch> true | false )
      | (?P<sign> [-+]? ) (?=\.?[0-9]) (?P<whole> [0-9]*+ ) (?: \. (?P<part> [0-9]*+ ) )?
        (?: [ed] (?P<exponent> [-+]?[0-9]++ ) )? )
    (?= [ \t]*+ (?: [,\]}\n] | \Z ) )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_NESTING = re.compile(r"[\[\]{}]")
_DOTTED = re.compile(rf"\.(?:[ \t]*[\w-]+[ \t]*\.){{{MAX_NESTING - 1}}}")
_WHOLE_NUMBERS = re.compile(r"\[[-−–+0-9eE,\s]*\]")
_COMMA = "Write a decimal point, as in 0.5, and no commas within a number."
_HINTS = (
    (r"=\s*[-+]?\d*,\d|\d,0\d|\d,\d+\s*;", _COMMA),
    (r"^\s*[\w-]+\s*:", "Write key = value."),
    (r"^\s*(;|//|%|!)", "Begin a comment with #."),
    (r"^\s*\w*[^\W\x00-\x7f]\w*\s*=", 'Put a key in quotes if it is not ASCII, as in "Δ" = 1.'),
    (r"=\s*(#.*)?$", "Give a value after =, or remove the line."),
    (r"=\s*\{[^}]*$", "Keep a table in { } on one line."),
    (
        r"""=[\s\[]*+(?!["'{]|true|false)[^#]*[^-+\d\s.,_#\[\]]""",
        'Put text and formulas in "quotes".',
    ),
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in `text`, which comes from the file called `name`."""
    for mark, cause, way_out in _faults(text):
        raise AutompsError(f"{name}, line {_line(mark)}: {mark.message(cause, way_out)}")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # valid TOML is never changed
            text = _repaired(text)
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise AutompsError(_explained(str(error), text, name)) from None
    except RecursionError:
        raise AutompsError(f"{name}: {TOO_DEEP}") from None
    except ValueError:
        raise AutompsError(f"{name}: a number has too many digits.") from None


def parse_value(text: str) -> object:
    """A number, list or string. Other text is left as it is, to be read as a formula."""
    for mark, cause, way_out in _faults(text):
        raise mark.error(cause, way_out)
    try:
        (value,) = parse_toml(f"value = {text}", "").values()
    except ValueError:
        if text.startswith("["):
            raise AutompsError(
                'cannot read this list. Write decimal points, and quote formulas: [0.5, "pi"].'
            ) from None
        return text
    return value


def _faults(text: str) -> Iterator[tuple[Mark, str, str]]:
    """What `tomllib` would spend minutes on, or take for something else than was meant."""
    bare = _VERBATIM.sub(lambda found: ("_", " ")[found[0][0] == "#"] * len(found[0]), text)
    depth = 0
    for bracket in _NESTING.finditer(bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            yield Mark(text, *bracket.span()), TOO_DEEP, ""
    if dots := _DOTTED.search(bare):
        yield Mark(text, dots.end() - 1, dots.end()), TOO_DEEP, ""
    for numbers in _WHOLE_NUMBERS.finditer(bare):
        if (comma := doubtful_comma(numbers[0][1:-1])) is not None:
            place = numbers.start() + 1 + comma
            yield (
                Mark(text, place, place + 1),
                "this could be a decimal comma, since the list's other commas have a space.",
                "Write a decimal point, as in 0.5, or a space after each comma.",
            )


def _repaired(text: str) -> str:
    """With only those changes that have one reading, and with every line where it was."""
    pieces = _VERBATIM.split(text)
    pieces[::2] = (_LOOSE_VALUE.sub(_strict_value, plain(bare)) for bare in pieces[::2])
    pieces[1::2] = map(_strict_string, pieces[1::2])
    return "".join(pieces)


def _strict_value(found: re.Match[str]) -> str:
    """For True, .5, 5. and Fortran's 1D-3."""
    if found["switch"]:
        return found["switch"].lower()
    part = "" if found["part"] is None else f".{found['part'] or 0}"
    exponent = f"e{found['exponent']}" if found["exponent"] else ""
    return f"{found['sign']}{found['whole'] or 0}{part}{exponent}"


def _strict_string(piece: str) -> str:
    """With straight quotes, and with backslashes as themselves unless all are escapes."""
    if piece[0] == "#":
        return re.sub(r"[\x00-\x1f\x7f]", " ", piece)
    quote, alike = ('"', _DOUBLE) if piece[0] in _DOUBLE else ("'", _SINGLE)
    piece = re.sub(f"[{alike}]", quote, piece)
    if quote == '"' and "\\" in piece:
        try:
            tomllib.loads(f"text = {piece}")
        except tomllib.TOMLDecodeError:
            return piece.replace("\\", "\\\\")
    return piece


def _line(mark: Mark) -> int:
    return mark.text.count("\n", 0, mark.start) + 1


def _explained(complaint: str, text: str, name: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", complaint, re.DOTALL)
    if found:
        rest = text.split("\n", int(found[2]) - 1)[-1]
        cause, place = found[1], len(text) - len(rest) + int(found[3]) - 1
    else:
        cause = complaint.removesuffix(" (at end of document)") + " at the end of the file"
        place = len(text.rstrip())
    mark = Mark(text, place, place + 1)
    line = text[:place].rpartition("\n")[2][-60:] + text[place : place + 60].partition("\n")[0]
    hint = next((hint for sign, hint in _HINTS if re.search(sign, line)), "")
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause, hint = "This key or table is given twice", ""
    return f"{name}, line {_line(mark)}: {mark.message(f'this is not valid TOML. {cause}.', hint)}"
