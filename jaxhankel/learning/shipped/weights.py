"""The stored weights, as a solver."""

from importlib import resources

from jaxhankel.learning.saving import load
from jaxhankel.linalg.numerics import Shape
from jaxhankel.solvers.thresholding.soft_fiht import SoftFIHT

FILES = {1: "soft-fiht-1.npz", 2: "soft-fiht-2.npz"}
LATEST = max(FILES)


def pretrained(
    rank: int, *, shared_axes: int = 0, window: int | Shape | None = None, version: int = LATEST
) -> SoftFIHT:
    """A trained `SoftFIHT` of 40 layers, for `unroll(..., layers=40)`.

    Args:
        rank: An upper bound on the number of modes; half as many again as you expect is plenty.
        shared_axes: This many leading axes count channels that share their modes.
        window: The Hankel matrix's columns along each other axis, such as 6 for parallel MRI.
        version: Which weights; name it to keep a result repeatable. Version 1 knows only ideal
            modes in mild noise, sampled uniformly in one channel.
    """
    if isinstance(version, bool) or version not in FILES:
        raise ValueError(f"version must be one of {list(FILES)}, not {version!r}")
    with resources.as_file(resources.files(__package__) / FILES[version]) as path:
        solver = load(path)
    return solver.replace(rank=rank, shared_axes=shared_axes, window=window)  # type: ignore[return-value]
