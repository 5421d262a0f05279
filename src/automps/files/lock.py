"""Keeping a second writer away from a file, with a lock that ends when its process does."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from automps.base.errors import AutompsError
from automps.files.atomic import is_stream, require_writable, try_lock

_held: set[int] = set()


class InUseError(AutompsError):
    """Another run or scan writes the file."""


@contextmanager
def locked(path: str | PathLike[str] | None, writer: str = "run") -> Iterator[bool]:
    """Be the one writer of `path`. Gives False if there is nothing to lock, or no way to.

    The lock is on a hidden file beside `path`, because `path` itself gets replaced.
    """
    if path is not None:
        require_writable(path)
    if path is None or is_stream(Path(path)):
        yield False
        return
    lock, owner = _lock_file(path), os.getpid()
    while True:
        descriptor = _opened(lock, path)
        _held.add(descriptor)
        try:
            if (taken := try_lock(descriptor)) is False:
                raise InUseError(_in_use(path, writer))
            if not _is_at(descriptor, lock):
                continue  # the writer before removed it as we opened it
            try:
                yield bool(taken)
            finally:
                if os.getpid() == owner:
                    with suppress(OSError):
                        lock.unlink()
            return
        finally:
            if os.getpid() == owner:
                _held.discard(descriptor)
                os.close(descriptor)


def _lock_file(path: str | PathLike[str]) -> Path:
    target = Path(os.path.realpath(path))
    return target.with_name(f".{target.name}.lock")


def _opened(lock: Path, path: str | PathLike[str]) -> int:
    try:
        with suppress(PermissionError):  # another user's killed job may have left it
            return os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        return os.open(lock, os.O_RDONLY | os.O_CREAT, 0o666)
    except OSError as error:
        raise AutompsError(
            f"{path}: cannot write this file: {error.strerror} for its lock, {lock}."
        ) from None


def _is_at(descriptor: int, lock: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), lock.stat())
    except FileNotFoundError:
        return False


def _in_use(path: str | PathLike[str], writer: str) -> str:
    if os.path.exists(path):
        cause = f"this file already exists, and another {writer} is writing it"
    else:
        cause = f"another {writer} is writing this file"
    return f"{path}: {cause}. Wait for it, stop it, or name another file."


def _drop_inherited() -> None:
    """A forked child would keep the lock standing after its parent was killed."""
    while _held:
        os.close(_held.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_inherited)
