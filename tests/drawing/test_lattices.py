"""Hamiltonians and results on their lattice, and results in a notebook."""

import pickle
import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from commands import run

import automps as am
from automps.spaces.geometry import lattice_of
from automps.spaces.zones import distinct_momenta, periods, reciprocal_points, zone

SPINS = "Sx Sx + Sy Sy + Sz Sz"


def legend(picture):
    return re.findall(r'label="([^"]*)\\l"', picture.dot)[1:]


def test_each_kind_of_term_is_counted():
    grid = am.Grid("spin-1/2", (4, 5), lattice="triangular", periodic=True, order="snake")
    H = am.pairs(SPINS, shell=1) + am.pairs(SPINS, 0.125, shell=2) + am.local("row Sz")
    assert set(legend(grid.draw(hamiltonian=H))) == {
        *(f"{J} × (Sx Sx + Sy Sy + Sz Sz),  in 60 places" for J in (1, 0.125)),
        *(f"{row} × Sz,  in 5 places" for row in (1, 2, 3)),
    }


def test_a_hop_across_the_seam_is_like_the_others_unless_there_is_a_flux():
    H = am.local("Cdag C + h.c.")
    plain = am.Chain("fermion", 6, periodic=True).draw(hamiltonian=H)
    assert legend(plain) == ["1 × (Cdag C − C Cdag),  in 6 places"] and "forward" not in plain.dot
    twisted = am.Chain("fermion", 6, periodic=True, flux=0.5).draw(hamiltonian=H)
    assert len(legend(twisted)) == 2 and twisted.dot.count("forward") == 1


def test_the_path_follows_the_order():
    dot = am.Chain("qubit", 4, order=[2, 0, 3, 1]).draw().dot
    ends = re.findall(r'-> n\d+ \[pos="(\d+)\.\d,\S+ .* (\d+)\.\d,\S+", .*penwidth="4"', dot)
    assert [(int(a) // 58, int(b) // 58) for a, b in ends] == [(2, 0), (0, 3), (3, 1)]


def test_a_large_lattice_is_shown_in_part():
    picture = am.Grid("qubit", (200, 3), lattice="kagome").draw(
        hamiltonian=am.pairs("Z Z", shell=1)
    )
    assert "of 1,800 sites are shown" in picture.dot
    with pytest.raises(am.AutompsError, match="as it was written"):
        (chain := am.Chain("qubit", 2)).draw(hamiltonian=am.local("X").mpo(chain))


def test_the_command_draws_a_lattice_by_default(tmp_path):
    text = 'sites = "qubit"\nshape = [2, 2]\nlattice = "honeycomb"\n'
    (tmp_path / "a.toml").write_text(text + 'hamiltonian.pairs = {operators = "X X", shell = 1}')
    assert run("draw", tmp_path / "a.toml", "-o", tmp_path / "a.dot").exit_code == 0
    assert "1 × X X,  in 8 places" in (tmp_path / "a.dot").read_text()


@pytest.mark.parametrize(
    ("name", "zones"), [("square", 1), ("triangular", 1), ("honeycomb", 3), ("kagome", 4)]
)
def test_the_zone_in_which_a_structure_factor_repeats(name, zones):
    def area(corners):
        x, y = corners.T
        return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    lattice = lattice_of(name)
    first = abs(np.linalg.det(lattice.reciprocal))
    assert area(zone(reciprocal_points(lattice))) == pytest.approx(first)
    assert area(zone(periods(lattice))) == pytest.approx(zones * first)
    assert len(distinct_momenta(am.Grid("qubit", (2, 3), lattice=name))) == 6 * zones


def test_a_plot_puts_each_value_where_its_site_lies(tmp_path):
    tables = {"sites": "qubit", "shape": [2, 2], "lattice": "honeycomb", "order": "columns"}
    tables |= {"hamiltonian": {"local": "(k - 0.5) Z"}, "measure": {"profiles": "Z"}}
    result = (model := am.Model(tables)).solve()
    figure = result.plot(tmp_path / "a.pdf", measurements=model.measure(result.state))
    discs = figure.axes[1].collections[-1]
    assert np.allclose(discs.get_offsets(), model.chain.positions)
    assert np.allclose(discs.get_array(), [1, -1] * 4)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_result_shows_its_verdict_wherever_it_comes_from(tmp_path, capsys):
    H = am.local("-Z Z - 2 X").mpo(am.Chain("qubit", 6))
    result = am.dmrg(H, states=2, progress=True)
    assert f"Energy {result.energy:.13g}" in capsys.readouterr().err
    am.save(tmp_path / "a.h5", result)
    for each in result, am.load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(result)):
        assert type(each) is am.Result
        assert "energy 1" in each._repr_html_() and each.verdict[:20] in each._repr_html_()
    with pytest.raises(am.AutompsError, match="progress must be"):
        am.dmrg(H, progress="yes")


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/triangular.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    html = "".join(data.get("text/html", "") for data in shown)
    assert '<progress value="1.000"' in html and "verdict" in html
    assert any("image/png" in data for data in shown)
