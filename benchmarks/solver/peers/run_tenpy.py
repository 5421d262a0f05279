"""TeNPy's two-site DMRG on one lattice case. See job.py."""

from hamiltonians import LATTICES, Lattice
from job import Clock, Job
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import MPOModel
from tenpy.networks.mpo import MPOGraph
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfFermionSite, SpinSite
from tenpy.networks.terms import TermList


def terms(lattice: Lattice):
    """Each product of named operators on sites, with its weight."""
    for i, j, strength in lattice.exchange:
        for first, second, factor in ("Sz", "Sz", 1), ("Sp", "Sm", 0.5), ("Sm", "Sp", 0.5):
            yield [(first, i), (second, j)], factor * strength
    for i, j, strength in lattice.hopping:
        for create, destroy in ("Cdu", "Cu"), ("Cdd", "Cd"):
            yield [(create, i), (destroy, j)], strength
            yield [(create, j), (destroy, i)], strength
    for i, j, strength in lattice.xx:
        yield [("Sx", i), ("Sx", j)], strength
    for name, strength in ("NuNd", lattice.repulsion), ("Sz", lattice.field):
        if strength:
            yield from (([(name, i)], strength) for i in range(lattice.length))


def model_of(lattice: Lattice) -> MPOModel:
    if lattice.site == "electron":
        site = SpinHalfFermionSite(cons_N="N", cons_Sz="Sz")
    else:
        spin = {"spin-1/2": 0.5, "spin-1": 1}[lattice.site]
        site = SpinSite(spin, conserve="Sz" if lattice.conserving else None)
    chain = Chain(lattice.length, site, bc="open", bc_MPS="finite")
    listed = TermList(*map(list, zip(*terms(lattice), strict=True)))
    graph = MPOGraph.from_term_list(
        listed, chain.mps_sites(), "finite", unit_cell_width=lattice.length
    )
    return MPOModel(chain, graph.build_MPO())


def main(job: Job) -> None:
    lattice = LATTICES[job.case]
    options = {
        "combine": True,
        "mixer": False,
        "max_trunc_err": 1,
        "trunc_params": {"chi_max": job.passes[0][0], "svd_min": 1e-8},
        "lanczos_params": {"N_min": 2, "P_tol": 1e-16},
    }
    with Clock(job.limit) as clock:
        model = model_of(lattice)
        state = MPS.from_product_state(
            model.lat.mps_sites(), lattice.product_state(), unit_cell_width=lattice.length
        )
        engine = TwoSiteDMRGEngine(state, model, options)
        engine.pre_run_initialize()
        for bond, krylov in job.passes:
            engine.trunc_params["chi_max"] = bond
            engine.lanczos_params["N_max"] = krylov
            engine.sweep()
            clock.passed(engine.update_stats["E_total"][-1])
    state.canonical_form()
    clock.finish(model.H_MPO.expectation_value(state))


if __name__ == "__main__":
    main(Job.given())
