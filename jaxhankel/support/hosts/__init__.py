"""Work that several processes share, and stopping them together."""
