"""Fill the points of an experiment that were not acquired, window by window of its columns."""
