"""Model files whose answers were found by other means, as `method` in expected.json says."""

import json
from pathlib import Path

import numpy as np
import pytest
from commands import answer

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_case(name):
    wanted = EXPECTED[name]
    found = answer(wanted["command"], CASES / f"{name}.toml")
    for key in wanted.keys() - {"command", "method"}:
        allowed = (1e-9 if key == "energies" else 1e-7) * np.abs(wanted[key]).max()
        assert found[key] == pytest.approx(wanted[key], rel=0, abs=allowed), key


def test_the_example_of_make_run():
    found = answer("solve", CASES.parents[2] / "examples" / "heisenberg.toml")
    assert found["energy"] == pytest.approx(-44.12773989, abs=5e-9)
    assert found["converged"]
