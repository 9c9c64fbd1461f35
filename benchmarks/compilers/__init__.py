"""What the TPU and GPU compilers make of our programs, on a machine with neither device."""
