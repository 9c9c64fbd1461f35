"""The trained solver that comes with the package, and the recipe that makes it."""
