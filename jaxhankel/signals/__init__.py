"""Modes, synthesis and estimation; random problems and schedules; bounds."""
