"""What a charge is: how two fuse, a sector's dimension, and the recoupling factor."""
