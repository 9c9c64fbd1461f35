"""Stochastic descent on any objective: over all devices, validated, and safe to interrupt."""
