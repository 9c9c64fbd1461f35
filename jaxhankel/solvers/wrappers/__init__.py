"""Solvers that hold a solver."""
