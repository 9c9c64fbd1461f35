"""The solver protocol, the starts, and one file a method."""
