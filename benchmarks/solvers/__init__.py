"""The solvers and wrappers beyond the paper's."""
