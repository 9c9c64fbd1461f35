"""Argument checks, progress bars, atomic writes, pytrees and thread limits."""
