"""What every `.draw()` does with its picture."""

from os import PathLike
from pathlib import Path

from automps.drawing.picture import Picture, file_content
from automps.files.atomic import write_bytes

FilePath = str | PathLike[str]


def shown(picture: Picture, path: FilePath | None) -> Picture:
    """The picture, first written to `path` (.svg, .png or .dot) if there is one."""
    if path is not None:
        write_bytes(path, file_content(picture, Path(path)))
    return picture
