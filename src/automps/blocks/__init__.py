"""Block-sparse tensors, contraction plans, factorisations and eigensolvers."""
