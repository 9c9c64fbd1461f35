"""Posteriors over modes: sparse Bayesian learning, and a sampler."""
