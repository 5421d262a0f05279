"""One run on many MPI ranks: rank 0 runs the algorithm, and all take part in each job."""
