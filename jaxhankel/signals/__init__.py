"""Modes, their synthesis, random problems, sampling schedules and time grids."""
