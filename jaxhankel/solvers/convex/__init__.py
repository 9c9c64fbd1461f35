"""ADMM, and the convex problems that it solves."""
