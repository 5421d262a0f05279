"""`automps example`: the starter models, for a user who has no clone."""

import os
import shlex
import tomllib
from importlib.resources import files
from pathlib import Path

import click

from automps.base.errors import AutompsError, match_name, suggestion
from automps.cli.outputs import check_file, notice, write_file
from automps.files.dynamics_tables import DYNAMICS

_STARTERS = files("automps") / "starters"


def example(name: str | None, out: str | None, overwrite: bool) -> None:
    if name is not None:
        _write(_known(name), out, overwrite=overwrite)
    elif out is not None:
        raise AutompsError(f"Name the example to write to {out}: {', '.join(_names())}.")
    else:
        _list()


def _names() -> list[str]:
    stored = (Path(file.name) for file in _STARTERS.iterdir())
    return sorted(path.stem for path in stored if path.suffix == ".toml")


def _known(name: str) -> str:
    known = match_name(name.lower().removesuffix(".toml"), _names())
    if known is None:
        raise AutompsError(f'There is no example "{name}". {suggestion(name, _names())}')
    return known


def _text(name: str) -> str:
    return (_STARTERS / f"{name}.toml").read_text(encoding="utf-8")


def _list() -> None:
    """Each starter's first line says what it is."""
    width = max(map(len, _names()))
    for name in _names():
        click.echo(f"{name:{width}}  {_text(name).splitlines()[0].removeprefix('# ')}")
    click.echo("\nWrite one with: automps example NAME")


def _write(name: str, out: str | None, *, overwrite: bool) -> None:
    model = Path(f"{name}.toml" if out is None else out)
    if model.suffix.lower() != ".toml":
        raise AutompsError(f"--out {out}: name a file that ends in .toml.")
    contents = {model: _text(name).encode()}
    tables = tomllib.loads(_text(name))
    if integrals := tables["hamiltonian"].get("fcidump"):
        contents[model.with_name(integrals)] = (_STARTERS / integrals).read_bytes()

    missing = [path for path, content in contents.items() if not _holds(path, content)]
    for path in missing:
        check_file(path, overwrite=overwrite)
    for path, content in contents.items():
        if path in missing:
            write_file(path, content)
        else:
            notice(f"{path} is already there")
    argument = os.path.join(os.curdir, model) if str(model).startswith("-") else str(model)
    command = next((table for table in DYNAMICS if table in tables), "solve")
    click.echo(f"Next, run: automps {command} {shlex.quote(argument)}")


def _holds(path: Path, content: bytes) -> bool:
    same_size = os.path.isfile(path) and os.path.getsize(path) == len(content)
    return same_size and path.read_bytes() == content
