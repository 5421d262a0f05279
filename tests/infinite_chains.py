"""Models that the tests of infinite chains share."""

import automps as am

SS = "Sx Sx + Sy Sy + Sz Sz"
DIMERS = f"{SS} + 0.5 (Sx I Sx + Sy I Sy + Sz I Sz)"
AKLT = f"{SS} + (1/3) ({' + '.join(f'S{a}@S{b} S{a}@S{b}' for a in 'xyz' for b in 'xyz')})"


def infinite(text, sites="qubit", conserve=None, **parameters):
    return am.local(text, **parameters).mpo(am.Chain(sites, "infinite", conserve=conserve))
