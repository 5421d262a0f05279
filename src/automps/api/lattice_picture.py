"""An expression drawn on its lattice."""

from automps.api.expression import Expression
from automps.base.errors import AutompsError, type_name
from automps.drawing.couplings import draw_couplings
from automps.drawing.picture import Picture
from automps.spaces.lattice import Chain


def lattice_picture(chain: Chain, hamiltonian: object) -> Picture:
    if hamiltonian is None:
        return draw_couplings(chain, None)
    if not isinstance(hamiltonian, Expression) or hamiltonian._is_state:
        raise AutompsError(
            "the picture needs an operator as it was written, such as local(...) or pairs(...), "
            f"not {type_name(hamiltonian)}."
        )
    return draw_couplings(chain, hamiltonian._placed_products(chain))
