"""Fourier transforms, each arranged for speed or for sharding."""
