"""Modes from samples, and their bounds."""
