"""Sharing a sweep between processes, and stopping them together."""
