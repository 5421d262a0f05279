"""The wording and the size of labels."""

from collections.abc import Sequence
from unicodedata import east_asian_width

from automps.drawing.dot import FONT_SIZE

MAX_CHARACTERS = 48
MAX_TERMS = 3


def number(value: complex) -> str:
    value = complex(value)
    if value.real and value.imag:
        text = f"({value.real:.4g}{value.imag:+.4g}j)"
    else:
        text = f"{value.imag:.4g}j" if value.imag else f"{value.real + 0:.4g}"
    return text.replace("-", "−")


def weighted(letter: str, weight: complex) -> str:
    """A letter with its weight, which is left out if it is 1."""
    prefix = "" if weight == 1 else "−" if weight == -1 else f"{number(weight)} "
    return f"{prefix}{clipped(letter)}"


def summed(terms: Sequence[str]) -> str:
    """The label of parallel edges: their weighted letters, added, one on each line."""
    lines = [terms[0]]
    lines += [f"− {term[1:]}" if term[0] == "−" else f"+ {term}" for term in terms[1:MAX_TERMS]]
    if len(terms) > MAX_TERMS:
        lines[-1] = f"+ {len(terms) - MAX_TERMS + 1} more"
    return "\n".join(lines)


def clipped(name: str) -> str:
    """A name on one line, with the middle of a very long one left out."""
    name, half = name.replace("\n", " "), MAX_CHARACTERS // 2
    return name if len(name) <= MAX_CHARACTERS else f"{name[: half - 1]}…{name[-half:]}"


def extent(text: str, size: float = FONT_SIZE) -> tuple[float, float]:
    """The width and height in points that `text` needs in the common serif fonts."""
    lines = text.split("\n")
    return size * max(sum(map(_advance, line)) for line in lines), 1.25 * size * len(lines)


def _advance(character: str) -> float:
    if character in " .,:;'!|()[]Iijlt":
        return 0.4
    if character in "MWmw@%…" or east_asian_width(character) in "WF":
        return 1.0
    return 0.62 if character.islower() or character.isdigit() else 0.76
