"""What PySCF knows when it calls a CI solver, but does not pass to it.

Its interface tells a solver neither that a true CI vector will be needed later, nor the integrals
of NEVPT2. Such facts are read off the calling frames. Outside PySCF's calls there are none.
"""

import inspect
from typing import Any

_DRIVERS = [f"pyscf.mcscf.{kind}mc{steps}step" for kind in ("", "u") for steps in (1, 2)]
_NEWTON = "pyscf.mcscf.newton_casscf"


def use_of_vectors() -> str | None:
    """What, in the CASSCF that is running, will need a true CI vector."""
    if _locals("kernel", _NEWTON):
        return "newton()"
    casscf = _locals("kernel", *_DRIVERS).get("casscf")
    return "chk_ci = True" if casscf and casscf.chkfile and casscf.chk_ci else None


def is_iterating() -> bool:
    """Whether a CASSCF is running, and is past its first solve."""
    return "imacro" in _locals("kernel", *_DRIVERS, _NEWTON)


def needs_every_root() -> bool:
    """A state average, a mix and `state_specific_` count on getting all of their roots."""
    return bool(_locals("kernel", "pyscf.mcscf.addons"))


def takes_state_for_roots() -> bool:
    """After `state_specific_`, NEVPT2 indexes the one state as if it were the list of roots."""
    return bool(_locals("load_ci", "pyscf.mrpt.nevpt2"))


def nevpt2_integrals() -> tuple[Any, Any] | None:
    """The active one-electron integrals and (ij|kl) of the NEVPT2 that is running.

    They differ from the solve's if that used density fitting, or if a full or an empty active
    orbital has since been mixed with the others.
    """
    found = _locals("Sr", "pyscf.mrpt.nevpt2") or _locals("Si", "pyscf.mrpt.nevpt2")
    if not found.keys() >= {"h1e", "h2e"}:
        return None
    return found["h1e"], found["h2e"].transpose(0, 2, 1, 3)


def wants_compressed_perturbers() -> bool:
    """Whether the NEVPT2 that is running is about to call another program for them."""
    return bool(getattr(_locals("kernel", "pyscf.mrpt.nevpt2").get("self"), "compressed_mps", 0))


def takes_state_for_list() -> bool:
    """MC-PDFT's gradient indexes by root whatever is not an array."""
    return bool(_locals("kernel", "pyscf.grad.mcpdft"))


def _locals(function: str, *modules: str) -> dict[str, Any]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == function and frame.f_globals.get("__name__") in modules:
            return dict(frame.f_locals)
    return {}
