"""Reading and writing model, term, integral and result files."""
