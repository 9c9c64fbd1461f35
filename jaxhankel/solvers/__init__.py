"""The solver protocol, the starts, the wrappers, and a folder for each family of methods."""
