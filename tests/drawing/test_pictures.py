import shutil
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from automps.api.pictures import shown
from automps.automata.letter import IDENTITY, Factor, Letter
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer
from automps.drawing.automaton import draw_automaton
from automps.drawing.boxes import draw_chain, draw_expectation, draw_grid, draw_network
from automps.drawing.diagram import draw_diagram
from automps.drawing.dot import FADED, HIGHLIGHT
from automps.drawing.shortening import MAX_SITES, stretches

rendered = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
SVG = "{http://www.w3.org/2000/svg}"
ODD_NAMES = ["<b>a</b>", "a & b &lt;", "$x^2$", 'say "hi"\\', "\\N\\G", '"]; x -> y [a="', "{a|b}"]
NEIGHBOURS = [(0, 0, 1, 0), (0, 1, 1, 1), (1, 1, 1, 2), (2, 0, 1, 2)]


def unrolled(edges, length, names, closure="open"):
    source, letter, weight, target = map(np.array, zip(*edges, strict=True))
    layers = (Layer(source, target, letter, weight),) * length
    ends, cuts = np.eye(len(names)), length + 1
    alphabet = (IDENTITY, Letter((Factor("X"),)))
    return Diagram(
        alphabet, layers, (len(names),) * cuts, ends[0], ends[-1], closure, (tuple(names),) * cuts
    )


def texts(picture):
    return list(ElementTree.fromstring(picture.svg()).iter(f"{SVG}text"))


def read(picture, colour=None):
    return [text.text for text in texts(picture) if colour in (None, text.get("fill"))]


def overlaps(picture):
    """Pairs of labels that touch, taking a character as half as wide as it is tall."""
    boxes = []
    for text in texts(picture):
        size = float(text.get("font-size"))
        center = np.array([float(text.get("x")), float(text.get("y"))])
        boxes.append((text.text, center, np.array([len(text.text) / 4, 0.45]) * size))
    return [(a[0], b[0]) for a, b in combinations(boxes, 2) if all(abs(a[1] - b[1]) < a[2] + b[2])]


@rendered
@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_are_drawn_as_text(name):
    pictures = [
        draw_automaton([name], [(0, name, 1, 0)], np.ones(1), np.ones(1)),
        draw_diagram(unrolled([(0, 0, 1, 0)], 1, [name])),
        draw_network({name: [name]}, [name]),
    ]
    for picture in pictures:
        assert [text.strip() for text in read(picture)].count(name) == 2


@rendered
def test_control_characters_leave_the_svg_well_formed():
    assert read(draw_automaton(["a\x00\x1bb"], [], np.ones(1), np.ones(1))) == ["a\ufffd\ufffdb"]


@rendered
def test_a_walk_is_highlighted_and_what_no_walk_uses_is_faded():
    picture = draw_diagram(unrolled(NEIGHBOURS, 4, "ABC"), walk=[0, 1, 2, 3])
    assert "".join(read(picture, HIGHLIGHT)) == "AIAXBXCIC"
    assert sorted(name for name in read(picture, FADED) if name in "ABC") == list("AABBCC")


@rendered
def test_under_the_trace_only_closed_walks_stay_dark():
    picture = draw_diagram(unrolled(NEIGHBOURS, 3, "ABC", "trace"))
    assert sorted(read(picture, FADED)) == ["B"] * 4 + ["X"] * 6


@rendered
def test_a_long_diagram_shows_its_ends_and_where_the_walk_turns():
    picture = draw_diagram(unrolled(NEIGHBOURS, 1000, "ABC"), [0] * 500 + [1, 2] + [3] * 498)
    sites = [int(text.split()[1]) for text in read(picture) if text.startswith("site")]
    assert sites == [0, 1, 500, 501, 502, 998, 999]


@rendered
@pytest.mark.parametrize("seed", range(6))
def test_labels_do_not_overlap(seed):
    random = np.random.default_rng(seed)
    width = 2 + seed
    edges = [
        (random.integers(width), random.integers(2), random.normal(), random.integers(width))
        for _ in range(3 * width)
    ]
    names = [f"state {node}" for node in range(width)]
    diagram = draw_diagram(unrolled(edges, 2, names))
    lettered = [(source, "IX"[letter], weight, target) for source, letter, weight, target in edges]
    assert len(read(diagram)) >= 3 * width + 2 * len({(edge[0], edge[3]) for edge in edges})
    assert not overlaps(diagram)
    assert not overlaps(draw_automaton(names, lettered, None, None))


@rendered
def test_box_pictures_name_their_tensors_and_bonds():
    assert sorted(read(draw_chain([2, 7], operator=False, closing_bond=5))) == [
        *"257",
        *["S0", "S1", "S2"],
    ]
    assert set(read(draw_expectation(9, 4))) == {"L4", "S4*", "O4", "S4", "R4"}
    for picture in (draw_expectation(1000), draw_grid((40, 40), 5, operator=True)):
        assert len(read(picture)) < 30
        assert not overlaps(picture)


@rendered
def test_each_format_is_chosen_by_the_end_of_the_name(tmp_path):
    picture = draw_chain([2], operator=True)
    for name, start in (("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.dot", b"digraph")):
        shown(picture, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    assert "<svg" in picture._repr_mimebundle_()["image/svg+xml"]


def test_without_graphviz_dot_files_work_and_the_rest_say_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    picture = shown(draw_chain([2], operator=True), tmp_path / "a.dot")
    with pytest.raises(AutompsError, match="apt install graphviz"):
        shown(picture, tmp_path / "a.svg")
    assert "apt install graphviz" in picture._repr_mimebundle_()["text/plain"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.dot"]


def test_an_unknown_format_and_a_huge_automaton_are_refused(tmp_path):
    with pytest.raises(AutompsError, match=r"\.svg, \.png or \.dot"):
        shown(draw_chain([], operator=False), tmp_path / "a.jpg")
    with pytest.raises(AutompsError, match="5000 states"):
        draw_automaton(["s"] * 5000, [], None, None)


@given(st.integers(1, 2000), st.lists(st.integers(0, 2000)))
def test_shortening_keeps_the_ends_and_never_hides_a_single_site(length, notable):
    sites = [site for run in stretches(length, notable) for site in run]
    assert (sites[0], sites[-1]) == (0, length - 1)
    assert len(sites) <= 2 * MAX_SITES
    assert all(step == 1 or step > 2 for step in np.diff(sites))
