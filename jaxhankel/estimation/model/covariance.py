"""What noise does to a fit's parameters and to its signal, to first order. On the host."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.model import atoms as atom
from jaxhankel.estimation.model.least_squares import Fit, by_exponents, chain_rule, free_exponents
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.numerics import power

_NUMBERS_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 256
_NULL = 1e-14  # an eigenvalue of a correlation matrix, over its size, that is only rounding
_INVOLVED = 1e-6  # a parameter with this much of itself in a null space is not determined


class Errors(NamedTuple):
    """A fit's errors in noise of variance 1, as multiples of independent standard normal draws.

    A signal's amplitudes have errors of their own, and follow those of the exponents.
    """

    exponents: np.ndarray  # (d, r, draws), complex
    following: np.ndarray  # (g, c, r, draws): the amplitudes', from the same draws
    own: np.ndarray  # (g, r, other draws), for each channel afresh
    unknown: np.ndarray  # (r,): the modes that the samples do not determine


def fit_errors(fit: Fit, data: Observations) -> Errors:
    """The inverse of Fisher's information. Only the fit's exponents and amplitudes are used."""
    (r, d), (g, c, _), real = fit.exponents.shape, fit.amplitudes.shape, data.real
    gram = functools.reduce(np.add, (atom.gram(basis, data) for basis in _bases(fit, data)))
    n = r * (1 + real)
    free = np.concatenate([fit.active, fit.active & ~atom.unpaired(fit.exponents, data)])[:n]
    own, lost = _inverse_root(gram[:, :n, :n], free)
    reach = own.conj().mT @ gram[:, :n, n:]
    chain = chain_rule(fit.amplitudes, d, real, data.senses)
    quadratic = by_exponents(
        gram[:, n:, n:], reach.conj().mT @ reach, np.zeros((g, c, d * n)), chain
    )
    root, loose = _inverse_root(quadratic.curvature, free_exponents(fit, data), quadratic.scales)
    root = root.reshape(2, d * r, 2 * d * r) / (1 if real else np.sqrt(2))

    slopes = np.einsum("gcipk,ikz->gcpkz", chain, root).reshape(g, c, d * n, 2 * d * r)
    following = atom.amplitudes_of(-((own @ reach)[:, None] @ slopes).mT, real).mT
    own = atom.amplitudes_of(own.mT, real).mT if real else np.dstack([own, 1j * own]) / np.sqrt(2)
    exponents = (root[0] + 1j * root[1]).reshape(d, r, 2 * d * r) / np.reshape(
        data.shape, (d, 1, 1)
    )
    unknown = lost.reshape(g, 1 + real, r).any(1).all(0) | loose.reshape(2 * d, r).any(0)
    return Errors(exponents, following, own, np.asarray(unknown))


def fit_variance(fit: Fit, data: Observations, times: np.ndarray) -> np.ndarray:
    """The variance of the first fitted signal at these (d, k) times, over that of the noise."""
    if not len(fit.exponents):
        return np.zeros(times.shape[1])
    errors, lengths = fit_errors(fit, data), np.reshape(data.shape, (-1, 1, 1))
    of_slopes = np.vstack(errors.exponents * lengths * fit.amplitudes[0, 0, :, None])
    shared = np.hstack(
        [atom.unknowns_of(x.T, data.real) for x in (errors.following[0, 0], of_slopes)]
    )
    own = atom.unknowns_of(errors.own[0].T, data.real)
    draws = np.vstack([shared, np.pad(own, [(0, 0), (0, shared.shape[1] - own.shape[1])])])
    draws = draws[draws.any(1)]
    there = data._replace(times=times, root_weights=np.ones((1, times.shape[1])), colour=None)
    return np.concatenate([power(draws @ basis[0]).sum(0) for basis in _bases(fit, there)])


def _bases(fit: Fit, data: Observations) -> Iterator[np.ndarray]:
    """The atoms and then their slopes, at a few samples at a time if the noise is white."""
    count = data.times.shape[-1]
    size = count if data.colour else _NUMBERS_AT_ONCE // (len(fit.exponents) + 1) + _FEWEST_AT_ONCE
    for start in range(0, count, size):
        part = data._replace(times=data.times[..., start : start + size])
        atoms = atom.atoms_at(fit.exponents, part.times, data.shape, data.senses)
        atoms = atoms * data.root_weights[:, None, start : start + size]
        rows = atoms, atom.slopes_of(atoms, fit.exponents, part)
        yield np.concatenate([atom.basis_of(each, data.real) for each in rows], 1)


def _inverse_root(
    matrix: np.ndarray, free: np.ndarray, scales: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """R with R R* the inverse over the free parameters, and which of those it leaves open."""
    scales = matrix.diagonal(0, -2, -1).real if scales is None else scales
    units = (free / np.sqrt(np.where(scales > 0, scales, 1)))[..., None]
    values, vectors = np.linalg.eigh(units * matrix * units.mT + np.diag(~free))
    null = (values < _NULL * len(free))[..., None, :]
    root = units * vectors / np.sqrt(np.where(null, np.inf, values[..., None, :]))
    return root, (abs(vectors) ** 2 * null).sum(-1) > _INVOLVED
