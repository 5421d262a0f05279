"""The ground state and the excitations of an infinite chain."""
