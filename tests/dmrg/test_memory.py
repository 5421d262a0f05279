import tempfile

import pytest

import automps as am
from automps.algorithms.dmrg.memory import budget_bytes, estimated_bytes
from automps.environments import spill


@pytest.fixture
def hamiltonian():
    return am.local("Sx Sx + Sy Sy + Sz Sz").mpo(am.Chain("spin-1/2", 40))


def test_a_small_budget_is_kept_and_changes_nothing(hamiltonian, monkeypatch, tmp_path):
    resident, make_room = [], spill.Budget.make_room

    def watched(budget):
        make_room(budget)
        resident.append(budget.resident)

    monkeypatch.setattr(spill.Budget, "make_room", watched)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    free = am.dmrg(hamiltonian, bond=24)
    needed = max(resident)
    state = sum(tensor.nbytes for tensor in free.state.tensors())
    assert estimated_bytes(hamiltonian._core, 24, 1) == pytest.approx(needed + state, rel=0.1)
    resident.clear()
    assert am.dmrg(hamiltonian, bond=24, memory=needed // 5).energy == free.energy
    assert max(resident) <= needed // 5
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_named(hamiltonian, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(am.AutompsError, match="set TMPDIR"):
        am.dmrg(hamiltonian, bond=24, memory="10 kB")


@pytest.mark.parametrize(
    ("text", "size"), [("2 GB", 2e9), ("1.5GiB", 1.5 * 2**30), ("500m", 5e8), (4e9, 4e9)]
)
def test_sizes_as_people_write_them(text, size):
    assert budget_bytes(text) == size
