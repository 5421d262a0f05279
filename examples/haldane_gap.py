"""The Haldane gap of the spin-1 Heisenberg chain, 0.4105, and its string order.

A spin 1/2 at each end screens the chain's edge spins and leaves one singlet ground state. The
lowest triplet is then one magnon. At the end coupling used here that magnon spreads evenly over
the chain, so its energy is the gap of the infinite chain, without the 1/length² of a box.
"""

import automps as am

LENGTH, END_COUPLING = 100, 0.5088


def lowest(spin: int) -> am.Result:
    sites = ["spin-1/2", *["spin-1"] * LENGTH, "spin-1/2"]
    chain = am.Chain(sites, len(sites), conserve={"Sz": spin})
    couplings = [END_COUPLING, *[1] * (LENGTH - 1), END_COUPLING]
    hamiltonian = am.local("J[i] (Sx Sx + Sy Sy + Sz Sz)", J=couplings).mpo(chain)
    return am.dmrg(hamiltonian, bond=128)


singlet, triplet = lowest(0), lowest(1)
gap = triplet.energy - singlet.energy
print(f"gap: {gap:.5f}")
assert abs(gap - 0.4105) < 1e-4

# exp(iπ Sz) is I − 2 Sz² on a spin 1.
string = am.pattern("I{30} Sz (I - 2 Sz^2)* Sz I{30}")
order = singlet.state.expect(string)
print(f"string order: {order:.5f}")
assert abs(order + 0.3743) < 1e-4
