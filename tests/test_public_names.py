import subprocess
import sys

import automps as am


def test_every_public_name_has_a_home_and_a_docstring():
    assert sorted(am.__all__) == sorted(am._HOMES)
    assert [name for name in am.__all__ if not getattr(am, name).__doc__] == []


def test_importing_loads_no_dependency():
    program = (
        "import automps, sys; print(*{'numpy', 'scipy', 'pydantic', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
