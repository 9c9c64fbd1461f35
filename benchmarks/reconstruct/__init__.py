"""`reconstruct` on simulated and measured records."""
