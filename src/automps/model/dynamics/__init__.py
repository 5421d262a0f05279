"""What `[evolve]`, `[thermal]` and `[spectral]` mean, and the one way in which all three run."""
