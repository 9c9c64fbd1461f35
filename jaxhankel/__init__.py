"""Rebuild a sum of damped complex sinusoids from a few samples, by Hankel matrix completion."""

import lazy_loader

# Names load on first use, from the list in __init__.pyi, so the command starts without JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
