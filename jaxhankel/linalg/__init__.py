"""Fast dense kernels and their derivatives."""
