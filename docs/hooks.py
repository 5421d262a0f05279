"""MkDocs hooks that make a site of pages written to be read in the repository.

The README is the home page, and its table of pages is the navigation. Each name in
`automps.__all__` gets a page made from its docstrings.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

import automps

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")

# A function and a class may differ only in case, which some file systems ignore.
REFERENCE = {
    name: f"reference/{'classes' if name[0].isupper() else 'functions'}/{name}.md"
    for name in sorted(automps.__all__, key=lambda name: (name[0].isupper(), name.lower()))
}


def on_config(config):
    config.nav = [{"Home": "index.md"}]
    for group, cell in re.findall(r"^\| ([^|]+) \| (\[.*)\|$", README, re.MULTILINE):
        pages = re.findall(r"\[([^]]+)\]\(docs/([^)]+)\)", cell)
        config.nav.append({group: [{title: path} for title, path in pages]})
    config.nav.append({"Functions and classes": [{name: REFERENCE[name]} for name in REFERENCE]})


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=README.replace("](docs/", "](")))
    for name, path in REFERENCE.items():
        files.append(File.generated(config, path, content=f"::: automps.{name}\n"))
    for path in [ROOT / "CITATION.cff", *sorted(ROOT.glob("examples/*.*"))]:
        address = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, abs_src_path=str(path)))


def on_page_markdown(markdown, **_):
    """Point links at the copies above, and undo the `\\|` that GitHub needs in a table's code."""
    markdown = markdown.replace("](../", "](")
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
