"""What a charge is: how two fuse, and the recoupling factor."""
