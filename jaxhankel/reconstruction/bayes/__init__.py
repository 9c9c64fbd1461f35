"""Sparse Bayesian learning on a fine grid of damped modes."""
