"""The ways to fill one signal. Each takes a `Case`, and gives an `Outcome` or declines."""
