"""The paper's experiment: its random problems over ranks, samples, noise and separation."""

import functools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import DTypeLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.signals.problems import add_noise, random_problem, separate
from jaxhankel.signals.synthesis import as_shape, synthesize
from jaxhankel.support.hosts.exchange import together
from jaxhankel.trials.grid import Point, checked_axis
from jaxhankel.trials.lineup import Solvers, given_only_the_rank
from jaxhankel.trials.problems import Layout, Posed, Problems
from jaxhankel.trials.running import sweep
from jaxhankel.trials.settings import count, precision

# Problems are drawn at most this many at once, and with at most this many points in their modes.
_CHUNK = (32, 2**20)


def run_trials(
    solvers: Solvers,
    shape: int | Shape,
    ranks: int | Iterable[int],
    samples: int | Iterable[int],
    *,
    noise: float | Iterable[float] = 0.0,
    separation: float | Iterable[float] = 0.0,
    damping: float | Sequence[float] = 0.0,
    trials: int = 50,
    key: int | Array = 0,
    search: Literal["grid", "climb", "bisect"] = "grid",
    level: float = 0.5,
    threshold: float = 1e-3,
    tol: float = 1e-5,
    residual_tol: float = 0.0,
    max_iter: int = 500,
    dtype: DTypeLike | None = None,
    folder: str | os.PathLike[str] | None = None,
    extend: bool = False,
    progress: bool = True,
    strategy: Literal["threads", "lanes"] | None = None,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
) -> pd.DataFrame:
    """Solve random problems over solvers × ranks × samples × noise × separation.

    A trial's problem depends only on the key, its cell and its index, so every solver meets the
    same problems. Under `jax.distributed`, call this with the same arguments in every process:
    they share the trials, and each returns the whole table. For other problems, axes or metrics,
    use `jaxhankel.trials.sweep`.

    `shape`, `noise`, `separation` and `damping` are as in `random_problem`; `tol`, `residual_tol`
    and `max_iter` as in `solve`; `strategy`, `chunk` and `devices` as in `solve_batch`.

    Args:
        solvers: One, a list, or a dict by name. A class such as `FIHT`, or any function from a
            rank to a solver, is given each problem's rank. A solver itself, such as a trained
            one, is run as it is.
        ranks: The numbers of modes in the problems.
        samples: The numbers of points observed.
        trials: The number of problems in a cell.
        key: A seed or a JAX key.
        search: "grid" runs every cell. "climb" goes up the ranks until all of a cell's trials
            fail. "bisect" finds the rank at which the success rate falls through `level`, and
            leaves a cell as soon as its side of `level` is settled.
        level: The success rate that "bisect" looks for.
        threshold: The largest relative error that counts as success.
        dtype: complex64 or complex128; by default the widest that JAX allows.
        folder: Where to keep trials as they finish. Running again goes on where it stopped.
        extend: Let the folder take another grid or more solvers, reusing the trials it has.
        progress: Show a progress bar.

    Returns:
        One row a trial, with the columns solver, rank, samples, noise, separation, trial,
        success, error, residual, iterations and status.

    Raises:
        ValueError: For a bad argument, or a folder that holds trials with other settings. A
            problem that a solver cannot take gets a status instead.
    """
    with together(saves=folder is not None):
        problems = PaperProblems(shape, damping)
        return sweep(
            given_only_the_rank(solvers),
            problems,
            problems.checked_grid(ranks, samples, noise, separation),
            trials=trials,
            key=key,
            search=search,
            level=level,
            threshold=threshold,
            tol=tol,
            residual_tol=residual_tol,
            max_iter=max_iter,
            dtype=precision(dtype),
            folder=folder,
            extend=extend,
            progress=progress,
            strategy=strategy,
            chunk=chunk,
            devices=devices,
        )


class PaperProblems(Problems):
    """Drawn in double precision on the CPU, so every precision and device meets the same ones."""

    takes = names = ("rank", "samples", "noise", "separation")
    can_change = False

    def __init__(self, shape: Any, damping: Any) -> None:
        self._shape = as_shape(shape)
        self._damping = [_level("damping", value) for value in np.atleast_1d(damping).tolist()]
        if len(self._damping) not in (1, len(self._shape)):
            raise ValueError(f"damping must be one value or one for each axis of {self._shape}")
        self.conditions = {"problem": "the paper's", "shape": self._shape, "damping": self._damping}

    def checked_grid(self, ranks: Any, samples: Any, noise: Any, separation: Any) -> dict[str, Any]:
        ranks, samples = _axis("ranks", ranks, count), _axis("samples", samples, count)
        noise, separation = _axis("noise", noise, _level), _axis("separation", separation, _level)
        if max(samples) > math.prod(self._shape):
            raise ValueError(
                f"cannot draw {max(samples)} samples from {math.prod(self._shape)} points"
            )
        if max(ranks) * max(separation) > 1:
            raise ValueError(
                f"{max(ranks)} frequencies cannot all be {max(separation):g} apart: separation is "
                "in cycles a sample, such as 1.5 / n"
            )
        return dict(zip(self.takes, (ranks, samples, noise, separation), strict=True))

    def layout(self, point: Point) -> Layout:
        return Layout(self._shape, point["rank"])

    def draw(self, key: Array, points: Sequence[Point], trials: np.ndarray) -> list[Any]:
        width = 16
        while width < points[0]["rank"]:
            width *= 4
        chunk = int(np.clip(_CHUNK[1] // (width * math.prod(self._shape)), 1, _CHUNK[0]))
        columns = {name: np.array([point[name] for point in points]) for name in self.takes}
        columns["trial"] = trials
        words, generator = np.asarray(jax.random.key_data(key)), jax.random.key_impl(key)
        problems: list[Any] = []
        with jax.enable_x64(True), jax.default_device(_host_device()):
            key = jax.random.wrap_key_data(jnp.asarray(words), impl=generator)
            for first in range(0, len(trials), chunk):
                fields = {k: np.resize(v[first : first + chunk], chunk) for k, v in columns.items()}
                stack = _draw(key, self._shape, width, np.array(self._damping), fields)
                problems += map(Posed, *jax.device_get(stack))
        return problems[: len(trials)]


def _axis(name: str, given: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    return [check(name, value) for value in checked_axis(name, given)]


def _level(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be zero or positive, not {value}")
    return float(value)


def _host_device() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return jax.local_devices()[0]


@functools.partial(quick_jit, small_arrays=True, static_argnames=("shape", "width"))
def _draw(
    key: Array, shape: Shape, width: int, damping: Array, fields: dict[str, Array]
) -> tuple[Array, Array, Array]:
    return jax.vmap(functools.partial(_draw_one, key, shape, width, damping))(**fields)


def _draw_one(
    key: Array,
    shape: Shape,
    width: int,
    damping: Array,
    rank: Array,
    samples: Array,
    noise: Array,
    separation: Array,
    trial: Array,
) -> tuple[Array, Array, Array]:
    """The first `rank` modes of a wider problem, so that ranks share a compilation.

    Noise and separation are not folded into the key: along them a trial keeps its other draws.
    """
    key = functools.reduce(jax.random.fold_in, (rank, samples, trial), key)
    pool = random_problem(key, shape, width + 1, samples, damping=damping, noise=1.0)
    kept = jnp.arange(width + 1) < rank

    spots = pool.frequencies.reshape(width + 1, -1)
    frequencies = separate(spots, rank, separation, turn=spots[-1])  # by the spare mode
    dampings = pool.dampings.reshape(spots.shape)
    signal = synthesize(frequencies, dampings, pool.amplitudes * kept, shape)

    clean, gaussian = signal * pool.mask, (pool.y - pool.signal) * pool.mask
    return add_noise(clean, gaussian, noise), pool.mask, signal
