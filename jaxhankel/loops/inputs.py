"""From the caller's arrays to a solver's `Samples`: checks, precision and scale."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.numerics import Shape, over_real, resize, root, with_precision
from jaxhankel.linalg.undefined import without_derivative
from jaxhankel.operators.measurements import MeasuredSamples, Measurements
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import schedule_lengths

_MATRIX_HINT = ". If it is a matrix A with y = A x, pass jaxhankel.Measurements.from_matrix(A)"


class Inputs(NamedTuple):
    """One problem as given, with its shapes and types checked."""

    y: Any
    mask: Any
    start: Any = None


class Prepared(NamedTuple):
    """One problem as a solver sees it, and what turns its answer back."""

    samples: Samples
    scale: Array  # the data's RMS
    like: Array  # a scalar of the result's type
    valid: Array

    def restore(self, signal: Array) -> Array:
        """A solver's signal on the caller's grid, at the caller's scale, real if the data is."""
        signal = resize(signal, self.samples.shape) * self.scale
        return signal if jnp.iscomplexobj(self.like) else signal.real


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def _numeric(name: str, value: Any) -> Any:
    """A NumPy or JAX array of numbers. Masked entries of a masked array become NaN."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.float32("nan"), value.data)
    if not isinstance(value, jax.Array):
        value = jnp.asarray(value) if is_traced(value) else np.asarray(value)
    if not (jnp.issubdtype(value.dtype, jnp.number) or value.dtype == bool):
        raise TypeError(f"{name} must hold numbers, not {value.dtype}")
    # Before JAX sees them: without x64 it would wrap 64-bit integers around.
    return value.astype(float) if jnp.issubdtype(value.dtype, jnp.integer) else value


def check_shapes(solver: Solver, y: Any, mask: Any, start: Any = None, batch: int = 0) -> Inputs:
    """Raise on a wrong type or shape. The first `batch` axes of `y` count problems."""
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be a Solver such as FIHT(rank=4), not {solver!r}")
    y = _numeric("y", y)
    shape = y.shape[batch:]
    if not shape or 0 in shape:
        wanted = "a leading axis of problems and " * batch
        raise ValueError(f"y must have {wanted}at least one axis of samples, not shape {y.shape}")
    if isinstance(mask, Measurements):
        _check_measurements(solver, mask, shape)
        shape = mask.shape
    elif mask is not None:
        mask = _numeric("mask", mask)
        hint = _MATRIX_HINT if mask.ndim == 2 and mask.shape[:1] == shape else ""
        if jnp.iscomplexobj(mask):
            raise TypeError(f"mask must be boolean or hold real weights, not complex ones{hint}")
        pairs = zip(mask.shape[::-1], y.shape[::-1], strict=False)
        if mask.ndim > y.ndim or any(m not in (1, n) for m, n in pairs):
            raise ValueError(
                f"mask of shape {mask.shape} does not broadcast to y's {y.shape}{hint}"
            )
    if start is not None:
        start = _numeric("start", start)
        if start.shape != shape:
            raise ValueError(f"start has shape {start.shape}, but the signal has {shape}")
    solver.check(shape)
    if 0 in schedule_lengths(solver):
        raise ValueError("a schedule must hold at least one value")
    return Inputs(y, mask, start)


def _check_measurements(solver: Solver, operator: Measurements, data_shape: Shape) -> None:
    if not solver.takes_measurements or getattr(solver, "start", None) is not None:
        raise TypeError(f"{solver!r} needs a mask: it cannot work from general measurements")
    given = jax.eval_shape(lambda: operator.forward(jnp.zeros(operator.shape, complex))).shape
    if given != data_shape:
        raise ValueError(f"the measurements have shape {given}, but y has {data_shape}")
    back = jax.eval_shape(lambda: operator.adjoint(jnp.zeros(given, complex))).shape
    if math.prod(back) != math.prod(operator.shape):
        raise ValueError(f"the adjoint gives shape {back}, but the signal has {operator.shape}")


def _weights(inputs: Inputs, xp: Any) -> Any:
    y, mask, _ = inputs
    if isinstance(mask, Measurements):
        return xp.ones(y.shape, bool)
    return ~xp.isnan(y) if mask is None else xp.broadcast_to(mask, y.shape)


def _within_a_channel(solver: Solver, inputs: Inputs) -> tuple[int, ...]:
    """The axes of one channel, for a solver that steps through several by their weights."""
    shared_axes = getattr(solver, "shared_axes", 0)
    if not (shared_axes and hasattr(solver, "layout")) or isinstance(inputs.mask, Measurements):
        return ()
    return tuple(range(shared_axes, inputs.y.ndim))


def _faults(solver: Solver, inputs: Inputs, xp: Any) -> dict[str, Any]:
    """Each way that values can be wrong, and whether they are; in NumPy or in JAX."""
    weights = _weights(inputs, xp)
    count = (weights > 0).sum()
    gain = inputs.mask.gain if isinstance(inputs.mask, Measurements) else 1
    return {
        "mask holds a negative, NaN or infinite weight": ~(
            xp.isfinite(weights) & (weights >= 0)
        ).all(),
        "the measurements are zero, NaN or infinite": ~(xp.isfinite(gain) & (gain > 0)),
        "there are no samples: the mask is empty": count == 0,
        "y is NaN or infinite on the mask": (~xp.isfinite(inputs.y) & (weights > 0)).any(),
        "start is NaN or infinite": inputs.start is not None and ~xp.isfinite(inputs.start).all(),
        "{count} samples are too few: this solver's rank needs at least {fewest}": (
            count < solver.fewest_samples
        ),
        "a channel has fewer samples than the rank, so its amplitudes are not determined": (
            bool(within := _within_a_channel(solver, inputs))
            and (2 * (weights > 0).sum(within) < solver.fewest_samples).any()
        ),
    }


def check_values(solver: Solver, inputs: Inputs) -> None:
    """Raise on bad values, if they are concrete. Under a trace `prepare` finds them instead."""
    if is_traced(inputs, solver.fewest_samples):
        return
    inputs = jax.tree.map(np.asarray, inputs)
    for message, found in _faults(solver, inputs, np).items():
        if np.asarray(found):
            count = np.count_nonzero(_weights(inputs, np))
            raise ValueError(message.format(count=count, fewest=solver.fewest_samples))


def prepare(solver: Solver, inputs: Inputs) -> Prepared:
    """Complex samples of unit RMS. A bad problem is marked, and replaced by a harmless one."""
    y, mask, start = inputs
    dtype = jnp.result_type(y.dtype, jnp.float32)
    if isinstance(mask, Measurements) and jnp.iscomplexobj(mask.adjoint(y.real)):
        dtype = jnp.result_type(dtype, 1j)
    complex_dtype, like = jnp.result_type(dtype, 1j), jnp.zeros((), dtype)

    valid = ~jnp.array(list(_faults(solver, inputs, jnp).values())).any()
    weights = jnp.where(valid, _weights(inputs, jnp), 1).astype(like.real.dtype)
    if within := _within_a_channel(solver, inputs):
        # Each channel steps by its own sampling rate.
        weights *= weights.mean() / weights.mean(within, keepdims=True)
    values = jnp.where(valid & (weights > 0), y, 0).astype(complex_dtype)
    # In two stages, so that no square overflows or underflows.
    largest = jax.lax.stop_gradient(jnp.maximum(jnp.abs(values.real), jnp.abs(values.imag)).max())
    largest = jnp.where(largest > 0, largest, 1)
    samples = Samples(over_real(values, largest), weights)
    if jnp.issubdtype(getattr(mask, "dtype", bool), jnp.floating):
        samples = _open_to_more(
            samples, jnp.where(valid, y, 0).astype(complex_dtype), largest, solver
        )
    if isinstance(mask, Measurements):
        samples = MeasuredSamples(samples.values, weights, operator=with_precision(mask, dtype))
    rms = root(samples.mean_power())
    rms = jnp.where(rms > 0, rms, 1)

    if start is not None:
        start = over_real(jnp.where(valid, start, 0).astype(complex_dtype), largest * rms)
    values, withheld = jax.tree.map(lambda v: over_real(v, rms), (samples.values, samples.withheld))
    samples = samples.replace(values=values, withheld=withheld, guess=start)
    return Prepared(samples, largest * rms, like, valid)


def _open_to_more(samples: Samples, y: Array, unit: Array, solver: Solver) -> Samples:
    """Give each zero weight its one-sided derivative, from the value that `y` holds there.

    A point with no usable value, not finite or too large to square, can never count.
    """
    absent = samples.weights == 0
    size = jnp.maximum(jnp.abs(y.real), jnp.abs(y.imag)) / unit
    usable = absent & (size < jnp.finfo(unit.dtype).max ** 0.25)
    if solver.weighs_samples:
        weights = jnp.where(absent & ~usable, 0, samples.weights)
        return samples.replace(weights=weights, withheld=over_real(jnp.where(usable, y, 0), unit))
    jumps = usable & (size > 0)  # a gap that is filled with zero offers no sample
    weights = jnp.where(absent & ~jumps, 0, samples.weights)
    return samples.replace(weights=without_derivative(weights, jumps))
