"""A derived column may name the length, whether or not that varies."""

import pytest
from commands import answer


def test_the_energy_of_a_site_at_a_fixed_length(tmp_path, on_cluster):
    path = tmp_path / "field.toml"
    text = 'sites = "qubit"\nlength = 4\nparameters.h = 1\nhamiltonian.local = "h Z"'
    path.write_text(text, encoding="utf-8")
    rows = answer(
        "scan", str(path), "--vary", "h=1,3", "--derive", "e = energy / length", *on_cluster
    )
    assert [row["derived.e"] for row in rows["rows"]] == pytest.approx([-1, -3])
