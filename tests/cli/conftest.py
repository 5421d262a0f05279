from pathlib import Path

import pytest


@pytest.fixture
def model(tmp_path, monkeypatch):
    """Writes model.toml into an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="model.toml"):
        Path(name).write_text(text, encoding="utf-8")
        return name

    return write
