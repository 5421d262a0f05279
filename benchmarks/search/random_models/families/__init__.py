"""Each family is a list of builders, `build(rng, small) -> Problem`, that are equally likely."""

from . import (
    capped,
    classical,
    constrained,
    fermions,
    few,
    gauge,
    interacting,
    majoranas,
    stabilizer,
)

FAMILIES = {
    "fermions": [fermions.spinless, fermions.spinless, fermions.electrons],
    "majoranas": [majoranas.ising, majoranas.ising, majoranas.kitaev],
    "classical": [
        classical.glass,
        classical.glass,
        classical.strings,
        classical.potts,
        classical.lattice_gas,
    ],
    "stabilizer": [
        stabilizer.circuit,
        stabilizer.circuit,
        stabilizer.graph_state,
        stabilizer.toric,
    ],
    "gauge": [gauge.z2_matter, gauge.quantum_link, gauge.z2_ladder],
    "constrained": [constrained.pxp, constrained.dipole, constrained.folded, constrained.t_jz],
    "few": [few.one, few.free, few.interacting, few.hubbard],
    "lanczos": [
        interacting.xxz,
        interacting.xxz,
        interacting.xx_ring,
        interacting.mixture,
        interacting.spin_one,
        interacting.random_graph,
    ],
    "capped": [capped.free, capped.free, capped.interacting],
}
