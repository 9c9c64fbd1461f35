"""What JAX's transformations cost."""
