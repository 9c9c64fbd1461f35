"""The loops that drive any solver: to convergence, over a batch, or for fixed layers."""
