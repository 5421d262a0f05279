"""A diagram written as a product of matrices whose elements are letters."""

from collections.abc import Callable
from functools import cache
from itertools import groupby, pairwise

from automps.automata.letter import Letter
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.editing.edges import folded, merged

MAX_PRINTED_ELEMENTS = 10**6
_LINE_WIDTH = 100
_MAX_IN_A_ROW = 8  # a longer run of equal matrices is written as a power
_TEXT_ARROWS = {"up": "↑", "down": "↓"}
_LATEX_ARROWS = {"up": r"\uparrow", "down": r"\downarrow"}
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{} "}
    | {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}", "<": r"\langle{}", ">": r"\rangle{}"}
)

Matrix = list[list[str]]


def matrices(diagram: Diagram) -> list[Matrix]:
    """For each site, its matrix as rows of text."""
    return [[list(row) for row in site] for site in _matrices(diagram, _text_letter, _text_number)]


def as_text(diagram: Diagram) -> str:
    """The matrices side by side, wrapped to the width of a page."""
    lines: list[list[list[str]]] = [[]]
    pieces = [_bracketed(matrix, power) for matrix, power in _powers(matrices(diagram))]
    for site, piece in enumerate(pieces):
        if lines[-1] and sum(len(part[0]) for part in [*lines[-1], piece]) + 3 > _LINE_WIDTH:
            lines.append([])
        lines[-1] += [[" · "], piece] if site else [piece]
    if diagram.closure == "trace":
        lines[0].insert(0, ["tr( "])
        lines[-1].append([" )"])
    return "\n\n".join(_side_by_side(line) for line in lines)


def as_latex(diagram: Diagram) -> str:
    """The product, for use in math mode with amsmath."""
    product = "\n\\cdot\n".join(
        _latex_matrix(matrix) + f"^{{{power}}}" * (power > 1)
        for matrix, power in _powers(_matrices(diagram, _latex_letter, _latex_number))
    )
    if diagram.closure == "trace":
        return f"\\operatorname{{tr}}\\left(\n{product}\n\\right)"
    return product


def _matrices(
    diagram: Diagram, spell: Callable[[Letter], str], number: Callable[[complex], str]
) -> list[Matrix]:
    if (elements := sum(a * b for a, b in pairwise(diagram.widths))) > MAX_PRINTED_ELEMENTS:
        raise AutompsError(
            f"these matrices hold {elements} elements, and at most "
            f"{MAX_PRINTED_ELEMENTS} are printed. Look at one site with `edges(site)`."
        )
    diagram = folded(diagram)
    spelled = [spell(letter) for letter in diagram.alphabet]

    @cache
    def matrix(layer: Layer, rows: int, columns: int) -> Matrix:
        cells = [[""] * max(columns, 1) for _ in range(max(rows, 1))]
        layer = merged(layer.source, layer.target, layer.letter, layer.weight)
        for row, column, letter, weight in zip(
            layer.source, layer.target, layer.letter, layer.weight.tolist(), strict=True
        ):
            factor = number(weight)
            term = {"1": "", "-1": "-"}.get(factor, factor + " ") + spelled[letter]
            if cells[row][column]:
                term = f" - {term[1:]}" if term.startswith("-") else f" + {term}"
            cells[row][column] += term
        return [[cell or "0" for cell in row] for row in cells]

    return list(map(matrix, diagram.layers, diagram.widths, diagram.widths[1:]))


def _powers(sites: list[Matrix]) -> list[tuple[Matrix, int]]:
    powers = []
    for matrix, run in groupby(sites):
        count = len(list(run))
        powers += [(matrix, count)] if count > _MAX_IN_A_ROW else [(matrix, 1)] * count
    return powers


def _text_letter(letter: Letter) -> str:
    is_arrow = not letter.factors and letter.ket in _TEXT_ARROWS
    return _TEXT_ARROWS[str(letter.ket)] if is_arrow else str(letter)


def _text_number(weight: complex) -> str:
    if weight.imag == 0:
        return f"{weight.real:.6g}"
    return f"{weight.imag:.6g}j" if weight.real == 0 else f"({weight:.6g})"


def _bracketed(matrix: Matrix, power: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*matrix, strict=True)]
    rows = ["  ".join(map(str.center, row, widths)) for row in matrix]
    sides = ["[]"] if len(rows) == 1 else ["⎡⎤", *["⎢⎥"] * (len(rows) - 2), "⎣⎦"]
    top, *rest = (f"{side[0]}{row}{side[1]}" for side, row in zip(sides, rows, strict=True))
    top += f"^{power}" * (power > 1)
    return [top, *(row.ljust(len(top)) for row in rest)]


def _side_by_side(pieces: list[list[str]]) -> str:
    height = max(map(len, pieces))
    columns = []
    for piece in pieces:
        blank, above = [" " * len(piece[0])], (height - len(piece)) // 2
        columns.append(blank * above + piece + blank * (height - len(piece) - above))
    return "\n".join("".join(row).rstrip() for row in zip(*columns, strict=True))


def _latex_letter(letter: Letter) -> str:
    parts = [
        rf"\mathbf{{{name.translate(_LATEX_ESCAPES)}}}" + r"^\dagger" * adjoint
        for name, adjoint in letter.factors
    ]
    if letter.ket is not None:
        ket = rf"|\mathrm{{{letter.ket.translate(_LATEX_ESCAPES)}}}\rangle"
        parts.append(ket if parts else _LATEX_ARROWS.get(letter.ket, ket))
    return " ".join(parts) or r"\mathbf{I}"


def _latex_number(weight: complex) -> str:
    def real(value: float, sign: str = "") -> str:
        digits, _, power = f"{value:{sign}.6g}".partition("e")
        return rf"{digits} \times 10^{{{int(power)}}}" if power else digits

    if weight.imag == 0:
        return real(weight.real)
    if weight.real == 0:
        return {1.0: "", -1.0: "-"}.get(weight.imag, real(weight.imag)) + "i"
    return f"({real(weight.real)}{real(weight.imag, '+')}i)"


def _latex_matrix(matrix: Matrix) -> str:
    body = r" \\ ".join(" & ".join(row) for row in matrix)
    if len(matrix[0]) <= 10:  # the most columns that bmatrix takes
        return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
    return rf"\left[\begin{{array}}{{{'c' * len(matrix[0])}}} {body} \end{{array}}\right]"
