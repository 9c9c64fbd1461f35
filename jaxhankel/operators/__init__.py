"""Hankel and sampling operators, low-rank factors, the tangent space and truncation."""
