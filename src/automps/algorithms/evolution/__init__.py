"""Evolution in real and imaginary time, to a tolerance."""
