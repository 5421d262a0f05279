"""What is said about the package in more than one file."""

import tomllib
from pathlib import Path

import yaml

import automps as am

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == am.__version__
    assert citation["license"] == PROJECT["license"]
    assert citation["abstract"] == PROJECT["description"]


def test_the_example_model_is_the_starter():
    """A copy, since Git on Windows checks a symbolic link out as a file that holds its path."""
    starter = ROOT / "src" / "automps" / "starters" / "heisenberg.toml"
    assert (ROOT / "examples" / "heisenberg.toml").read_bytes() == starter.read_bytes()


def test_the_sdist_lists_the_manuals_configuration():
    lines = (ROOT / "MANIFEST.in").read_text(encoding="utf-8").splitlines()
    assert any(line.startswith("include ") and "mkdocs.yml" in line.split() for line in lines)


def test_the_wheel_lists_the_stub_that_importing_reads():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]
    data, package = settings["setuptools"]["package-data"], ROOT / "src" / "automps"
    shipped = {path.name for glob in data["*"] + data["automps"] for path in package.glob(glob)}
    assert {"__init__.pyi", "py.typed"} <= shipped
