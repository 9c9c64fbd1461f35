"""The spectrometer vendors' formats."""
