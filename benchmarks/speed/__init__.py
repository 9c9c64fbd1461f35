"""How quick the solvers are, and what they recover."""
