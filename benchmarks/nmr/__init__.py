"""Completion of NMR experiments."""
