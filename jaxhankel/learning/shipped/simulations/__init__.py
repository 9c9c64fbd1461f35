"""The problems that the shipped solver learns from. None holds anything measured."""
