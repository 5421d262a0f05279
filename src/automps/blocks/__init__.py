"""Block-sparse tensors, contraction plans and factorizations."""
