"""What `SoftFIHT` measures of its iterate, for its own threshold and for a network."""
