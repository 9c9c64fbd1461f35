"""The figures in docs/modes.md."""
