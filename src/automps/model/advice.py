"""The `conserve` line that would make a solve faster."""

import re
from collections.abc import Sequence

from automps.spaces.lattice import Chain
from automps.spaces.offered import implies, offered, sample


def faster_conserve(chain: Chain, symmetries: Sequence[str]) -> str | None:
    """Advice, if the declared charges do not imply all of the Hamiltonian's `symmetries`."""
    declared, alone = chain._conserved_names, offered(chain)

    def follows(name: str, names: list[str]) -> bool:
        return bool((known := sample(chain, names)) and implies(known, alone[name]))

    def completed(names: list[str]) -> list[str]:
        """U(1) before Z_n, which it may imply."""
        for name in sorted(symmetries, key=lambda name: bool(alone[name].moduli[0])):
            is_new = not alone[name].has_total_spin and not follows(name, names)
            if is_new and sample(chain, [*names, name]):
                names = [*names, name]
        return names

    names, values = completed(declared), dict(chain.sector)
    if "S" in symmetries and alone["S"].has_total_spin and not chain.has_total_spin:
        kept = [name for name in declared if name != "Sz" and sample(chain, [name, "S"])]
        if all(follows(name, completed([*kept, "S"])) for name in declared):
            names = completed([*kept, "S"])
            values |= {"S": abs(values["Sz"])} if "Sz" in values else {}
    if not (new := [name for name in names if name not in declared]):
        return None
    # A molecule's irreps come from `point_group`.
    names = [name for name in names if not (chain.orbitals and re.fullmatch(r"irrep\d", name))]
    line = ", ".join(f"{n} = {values[n]:g}" if n in values else f"{n} = …" for n in names)
    caution = " The lowest state may have a larger S." * ("S" in new and "S" in values)
    return (
        f"The Hamiltonian also conserves {' and '.join(new)}. The solve would be faster with "
        f"conserve = {{ {line} }}.{caution}"
    )
