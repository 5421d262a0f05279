"""The density-matrix renormalization group (White, Phys. Rev. Lett. 69, 2863, 1992)."""
