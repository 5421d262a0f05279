"""A picture: DOT text, which Graphviz renders on request."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import PurePath

from automps.base.errors import AutompsError

MAX_SECONDS = 60
_GET_GRAPHVIZ = (
    "SVG and PNG pictures need the program dot, from Graphviz, which is not on the PATH. Get it "
    "with `apt install graphviz`, `brew install graphviz`, `conda install graphviz` or `winget "
    "install graphviz`. A file ending in .dot can be written without it."
)


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawing, which shows itself in a notebook. `dot` is its source, for Graphviz."""

    dot: str

    def svg(self) -> str:
        """The picture as SVG text. It needs Graphviz."""
        return _render(self.dot, "-Tsvg").decode()

    def png(self) -> bytes:
        """The content of a PNG file. It needs Graphviz."""
        return _render(self.dot, "-Tpng", "-Gdpi=144")

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.svg()}
        except AutompsError as error:
            return {"text/plain": str(error)}

    def __repr__(self) -> str:
        return "<Picture: see .svg(), .png() and .dot>"


def file_content(picture: Picture, path: PurePath) -> bytes:
    """The picture in the format that the end of `path` names."""
    match path.suffix.lower():
        case ".svg":
            return picture.svg().encode()
        case ".png":
            return picture.png()
        case ".dot" | ".gv":
            return picture.dot.encode()
    raise AutompsError(f"{path}: end the name of a picture in .svg, .png or .dot.")


def _render(source: str, *options: str) -> bytes:
    program = shutil.which("dot")
    if program is None:
        raise AutompsError(_GET_GRAPHVIZ)
    try:
        run = subprocess.run(
            [program, *options], input=source.encode(), capture_output=True, timeout=MAX_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise AutompsError(
            f"Graphviz did not lay this picture out in {MAX_SECONDS} s. Write it as .dot instead."
        ) from None
    if run.returncode:
        raise AutompsError(f"Graphviz failed: {run.stderr.decode(errors='replace').strip()}")
    return run.stdout
