"""The one model of modes: samples, atoms, least squares and evidence. For NumPy or JAX arrays."""
