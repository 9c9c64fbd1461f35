"""The fixed experiments of `jaxhankel compare`, and their report."""
