"""Writing DOT, in the one style that all pictures share. Every value is quoted as plain text."""

from collections.abc import Iterable

from automps.drawing.picture import Picture

INK, FADED, MUTED, HIGHLIGHT = "#1f2933", "#b8bfc7", "#6b7480", "#d9480f"
SHADED, TINTED, PLAIN = "#bcd7f0", "#fde7c7", "#ffffff"
FONT_SIZE = 14  # in a serif font, where the letter I cannot be taken for a line

Value = str | float


class FlushLeft(str):
    """A label that begins at the left edge of its node."""


def statement(subject: str, **attributes: Value) -> str:
    """One line of DOT. `subject` is ours, such as `n0` or `n0 -> n1`, and never a user's text."""
    listed = ", ".join(f"{key}={_quoted(value)}" for key, value in attributes.items())
    return f"{subject} [{listed}];"


def graph(statements: Iterable[str], **attributes: Value) -> Picture:
    font: dict[str, Value] = {"fontname": "Times", "fontsize": FONT_SIZE, "fontcolor": INK}
    lines = [
        statement("graph", **font, bgcolor=PLAIN, pad=0.15, **attributes),
        statement("node", **font, color=INK, style="filled", fillcolor=PLAIN),
        statement("edge", **font, color=INK, arrowsize=0.7),
        *statements,
    ]
    return Picture("digraph automps {\n" + "".join(f"  {line}\n" for line in lines) + "}\n")


def _quoted(value: Value) -> str:
    if not isinstance(value, str):
        return f'"{value:g}"'
    visible = "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in value)
    # Graphviz expands both backslash codes and HTML entities in a label.
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n")):
        visible = visible.replace(special, escaped)
    return '"' + visible + "\\l" * isinstance(value, FlushLeft) + '"'
