"""Noise with memory in a series, and lines on it, at a cost linear in its length. On the host."""
