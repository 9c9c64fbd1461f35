"""Small array helpers that stay finite, in value and derivative, at zero."""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.support.settings import own_settings

Shape = tuple[int, ...]


def power(x: Array) -> Array:
    """|x|², entry by entry."""
    return x.real**2 + x.imag**2 if jnp.iscomplexobj(x) else x**2


def real_dot(a: Array, b: Array) -> Array:
    """Re ⟨a, b⟩."""
    return jnp.sum(a.real * b.real + a.imag * b.imag)


def divide(a: ArrayLike, b: ArrayLike) -> Array:
    """a / b, and zero where b is zero."""
    return jnp.where(b == 0, 0, a / jnp.where(b == 0, 1, b))


def over_real(z: Array, real: Array) -> Array:
    """z / real without complex division, which is slow and squares its divisor."""
    return jax.lax.complex(z.real / real, z.imag / real) if jnp.iscomplexobj(z) else z / real


def root(x: Array) -> Array:
    """The square root, with a zero derivative at zero."""
    return jnp.where(x == 0, 0, jnp.sqrt(jnp.where(x == 0, 1, x)))


@own_settings()
def relative_error(estimate: ArrayLike, truth: ArrayLike) -> Array:
    """‖estimate − truth‖ / ‖truth‖ at any scale; zero if both are zero."""
    estimate, truth = jnp.asarray(estimate), jnp.asarray(truth)
    largest = jax.lax.stop_gradient(jnp.abs(truth).max())
    unit = jnp.where(largest > 0, largest, 1)
    return relative_norm(power((estimate - truth) / unit).sum(), power(truth / unit).sum())


def relative_norm(energy: Array, reference: Array) -> Array:
    """sqrt(energy / reference), where 0 / 0 is 0 and anything else over 0 is infinite."""
    return jnp.where((reference == 0) & (energy > 0), jnp.inf, root(divide(energy, reference)))


def epsilon(x: Array) -> float:
    """The machine precision of an array."""
    return float(jnp.finfo(x.dtype).eps)


def resize(x: Array, shape: Shape) -> Array:
    """Crop the trailing axes to `shape`, or pad them with zeros at the end."""
    leading = x.ndim - len(shape)
    x = x[(..., *(slice(n) for n in shape))]
    if x.shape[leading:] == shape:
        return x
    extra = [(0, new - old) for old, new in zip(x.shape[leading:], shape, strict=True)]
    return jnp.pad(x, [(0, 0)] * leading + extra)


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`jnp.where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def after(x: Array, earlier: Any) -> Array:
    """x, made to wait for `earlier`.

    Threaded FFTs that run side by side compete for XLA's threads, and only a true data dependence
    keeps two of them apart.
    """
    corner = jax.tree.leaves(earlier)[0].ravel()[0].real
    return x + (0 * corner).astype(x.real.dtype)


def in_turn(function: Callable[..., Any], arrays: Iterable[Array], *others: Iterable) -> tuple:
    """tuple(map(function, arrays, *others)), with each call `after` the one before."""
    results: list[Any] = []
    for x, *rest in zip(arrays, *others, strict=True):
        results.append(function(after(x, results[-1]) if results else x, *rest))
    return tuple(results)


def with_precision(tree: Any, dtype: Any) -> Any:
    """Cast a pytree's real and complex leaves to the precision of `dtype`."""
    real = jnp.finfo(dtype).dtype

    def cast(leaf: Any) -> Any:
        if not jnp.issubdtype(jnp.result_type(leaf), jnp.inexact):
            return leaf
        return jnp.asarray(leaf, jnp.result_type(real, 1j) if jnp.iscomplexobj(leaf) else real)

    return jax.tree.map(cast, tree)
