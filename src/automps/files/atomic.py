"""Writing a file so that it is either whole or as it was before."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from automps.base.errors import AutompsError


def require_writable(path: str | PathLike[str]) -> None:
    """Refuse a path that cannot be written, before any time is spent on what would go there."""
    target = Path(path)
    if os.path.isdir(target):
        raise AutompsError(f"{path}: this is a folder. Name a file in it.")
    if not os.path.isdir(target.parent):
        raise AutompsError(f"{path}: there is no folder {target.parent}. Create it first.")
    if not os.access(target if is_stream(target) else target.parent, os.W_OK):
        raise AutompsError(f"{path}: no permission to write here. Choose another folder.")


def require_new(path: str | PathLike[str], way_out: str) -> None:
    """Refuse to write over a file that holds anything."""
    if os.path.isfile(path) and os.path.getsize(path):
        raise AutompsError(f"{path}: this file already exists. {way_out} or choose another name.")


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write to, which takes the place of `path` once it is complete and on disk."""
    require_writable(path)
    try:
        if is_stream(Path(path)):
            with open(path, "wb") as stream:
                yield stream
        else:
            with _beside(Path(path).resolve()) as file:
                yield file
    except OSError as error:
        raise AutompsError(
            f"{path}: cannot write this file: {error.strerror or error}. "
            "Any earlier file of that name is unchanged."
        ) from None


def write_bytes(path: str | PathLike[str], data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def try_lock(descriptor: int) -> bool | None:
    """Whether this open file now has the lock. None if its file system has no locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):
        return None
    return True


@contextmanager
def _beside(target: Path) -> Iterator[BinaryIO]:
    _remove_abandoned(target)
    partial = target.with_name(f"{_prefix(target)}{secrets.randbelow(10**7)}.partial")
    try:
        with partial.open("w+b") as file:
            try_lock(file.fileno())
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _prefix(target: Path) -> str:
    return f".{target.name}."


def _remove_abandoned(target: Path) -> None:
    """Remove what a killed writer left. One that is still at work has its file locked."""
    prefix = _prefix(target)
    with suppress(OSError):
        for name in os.listdir(target.parent):
            writer = name.removeprefix(prefix).removesuffix(".partial")
            if writer.isdecimal() and name == f"{prefix}{writer}.partial":
                with (target.parent / name).open("r+b") as file:
                    if try_lock(file.fileno()) is not False:
                        (target.parent / name).unlink()


def is_stream(target: Path) -> bool:
    """A pipe or a device is written to, never replaced."""
    return os.path.exists(target) and not os.path.isfile(target)
