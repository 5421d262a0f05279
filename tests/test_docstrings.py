"""What `help` shows of the public names: every one is explained, and the examples run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import automps as am


def documented():
    """Each public function and class, and each method or property, once."""
    found = {}
    for name in am.__all__:
        found.setdefault(item := getattr(am, name), name)
        for base in item.__mro__ if inspect.isclass(item) else ():
            for key, member in vars(base).items() if base.__module__.startswith("automps") else ():
                for holder in ("__func__", "fget", "func"):
                    member = getattr(member, holder, member)
                public = key == "__call__" or not key.startswith("_")
                abstract = getattr(member, "__isabstractmethod__", False)
                if public and inspect.isfunction(member) and not abstract:
                    found.setdefault(member, f"{name}.{key}")
    return {name: item for item, name in found.items()}


ITEMS = documented()
FUNCTIONS = {name: item for name, item in ITEMS.items() if inspect.isfunction(item)}


@pytest.mark.parametrize("name", [name for name in ITEMS if ">>>" in (ITEMS[name].__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    text = ITEMS[name].__doc__
    for library in re.findall(r">>> from (\w+)", text):
        pytest.importorskip(library)
    if name == "scan":
        pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"am": am, "np": np}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_everything_has_a_docstring():
    assert [name for name, item in ITEMS.items() if not item.__doc__] == []


def test_annotations_are_short_to_read():
    def longest(function):
        parameters = inspect.signature(function).parameters.values()
        return max(map(len, map(str, parameters)), default=0)

    assert [name for name, function in FUNCTIONS.items() if longest(function) > 100] == []
