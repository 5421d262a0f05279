"""Everything that a user's program can depend on, and the record of it in public_surface.txt.

After adding something public, bring the record up to date:

    python tests/public_surface.py
"""

import ast
import inspect
import pkgutil
import re
import sys
import textwrap
import typing
from pathlib import Path

import click

import automps as am
from automps.cli.commands import automps as command
from automps.files.schema import ModelTable
from automps.files.tables import Table

RECORD = Path(__file__).with_suffix(".txt")
OPERATORS = "add radd sub mul rmul truediv neg and matmul call len iter getitem eq"
_SPECIAL = {f"__{name}__" for name in OPERATORS.split()}


def current():
    """Each name, with the parts of its signature, or None if it is not called."""
    return dict([*_python(), *_commands(), *_keys(ModelTable, "key ")])


def recorded():
    surface = {}
    for line in RECORD.read_text("utf-8").splitlines():
        name, called, parts = line.partition("(")
        surface[name] = [part for part in parts[:-1].split(", ") if part] if called else None
    return surface


def breaks(old, new):
    """The names whose use, as `old` allowed it, may fail or mean something else under `new`."""
    return [name for name in old if name not in new or not _serves(old[name], new[name])]


def _serves(old, new):
    if old is None or new is None:
        return old == new
    positional = old[: old.index("*")] if "*" in old else [p for p in old if "**" not in p]
    added = [part for part in new if part not in old]
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and all("=" in part or part.startswith("*") for part in added)
    )


def _python():
    """The public names, and the classes of what they return or hand to a callback."""
    items = {name: getattr(am, name) for name in am.__all__}
    waiting = list(items.items())
    for name, item in waiting:
        # The others take a `core` that a method has made, or refuse every call.
        parts = _signature(item) or ["core"]
        made_by_users = name in am.__all__ and not {"core", "*_"} & set(parts)
        yield name, parts if made_by_users else None
        members = _members(item) if inspect.isclass(item) else {}
        for key, member in members.items():
            yield f"{name}.{key}", _signature(member) if callable(member) else None
        ancestors = item.__mro__ if inspect.isclass(item) else [item]
        for kind in _named_classes(*ancestors, *members.values()):
            classes = filter(inspect.isclass, items.values())
            if not any(issubclass(known, kind) for known in classes):
                assert kind.__name__ not in items, f"two public classes are named {kind.__name__}"
                items[kind.__name__] = kind
                waiting.append((kind.__name__, kind))


def _members(kind):
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("automps"):
            tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
            names |= {*vars(base), *inspect.get_annotations(base)}
            names |= {
                node.attr
                for node in ast.walk(tree)
                if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self"
                if isinstance(node.ctx, ast.Store)
            }
    public = sorted(name for name in names if not name.startswith("_") or name in _SPECIAL)
    return {name: getattr(kind, name, None) for name in public}


def _named_classes(*items):
    for item in items:
        item = getattr(item, "fget", item)
        hints = getattr(item, "__annotations__", {})
        if not inspect.isclass(item):
            hints = {key: hints[key] for key in ("return", "progress") if key in hints}
        text = repr([hint for key, hint in hints.items() if not key.startswith("_")])
        scope = getattr(item, "__globals__", {})
        text += repr([scope.get(word) for word in re.findall(r"(?<![.\w])[A-Z]\w+", text)])
        yield from map(pkgutil.resolve_name, re.findall(r"automps(?:\.\w+)+", text))


def _signature(item):
    try:
        signature = inspect.signature(item)
    except ValueError:  # an exception's constructor
        return None
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    text = str(inspect.Signature([p for p in bare if p.name != "self"]))
    return [part for part in text[1:-1].split(", ") if part]


def _commands():
    for name, action in sorted(command.commands.items()):
        arguments = [p for p in action.params if isinstance(p, click.Argument)]
        yield f"automps {name}", [p.name + "=None" * (not p.required) for p in arguments]
        for option in action.params:
            if isinstance(option, click.Option):
                for flag in option.opts:
                    yield f"automps {name} {flag}", None if option.is_flag else ["value"]
                for choice in getattr(option.type, "choices", ()):
                    yield f"automps {name} {option.opts[-1]} {choice}", None


def _keys(table, prefix):
    for key, field in table.model_fields.items():
        yield prefix + key, None
        for inner in dict.fromkeys(_tables_in(field.annotation)):
            yield from _keys(inner, f"{prefix}{key}.")


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


if __name__ == "__main__":
    surface = current()
    if broken := breaks(recorded(), surface):
        sys.exit(f"Programs that use these would break: {', '.join(broken)}")
    lines = [n if parts is None else f"{n}({', '.join(parts)})" for n, parts in surface.items()]
    RECORD.write_text("\n".join(lines) + "\n", "utf-8")
