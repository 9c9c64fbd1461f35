"""Descent on the factors of a low-rank matrix."""
