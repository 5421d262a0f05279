"""The search for a state below the one that sweeps have converged on."""
