"""A second opinion, for signals that a few ideal modes do not describe, and how far to heed it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation import moves
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.loops.solve import solve
from jaxhankel.reconstruction.bayes.shared_modes import fill_shared_modes
from jaxhankel.solvers.thresholding.fiht import FIHT


class Rival(NamedTuple):
    name: str
    fill: Callable[[Measured], tuple[np.ndarray, int]]  # the denoised grid, and its rank
    favoured: bool  # whether it is expected to help, or has to prove it


def choose_rival(
    samples: Measured, fit: Fit, data: Observations, rank: int | None, hasty: bool
) -> Rival | None:
    """Sparse Bayesian learning, or with a rank safeguarded FIHT; None if neither could help."""
    crowded = moves.is_crowded(fit, data)
    line_shapes = fit.damped and (crowded or data.count <= (128 if hasty else 512))
    # In a short noisy signal weak modes stay hidden, and a soft choice of modes beats a hard one.
    hidden = len(fit.exponents) > 0 and data.freedom <= 128 and fit.misfit > 0.05
    favoured = bool(line_shapes or hidden or _is_coloured(fit, data))
    wanted = (favoured or crowded or moves.is_poor(fit)) and not moves.is_exact(fit, data)

    if rank is None:

        def learn(some: Measured) -> tuple[np.ndarray, int]:
            filled = fill_shared_modes(some)
            return filled.signal, int(filled.rank)

        affordable = data.count <= (2**15 if favoured else 2**10) and samples.values.size <= 2**17
        return Rival("sbl", learn, favoured) if wanted and affordable else None

    # On a short signal the search over modes is close to exhaustive, and FIHT adds nothing.
    if not 512 <= samples.values.size <= 2**21 / rank or 4 * rank > data.count:
        return None

    def threshold(some: Measured, steps: int = 300) -> tuple[np.ndarray, int]:
        solver, weights = FIHT(rank, safeguard=True), some.weights.astype(float)
        solution = solve(solver, some.values, weights, max_iter=steps, mixed_precision=False)
        return np.asarray(solution.signal), rank

    if wanted:
        return Rival("fiht", threshold, favoured)
    threshold(samples, steps=0)  # so that no later call of this shape has to compile
    return None


def _is_coloured(fit: Fit, data: Observations) -> bool:
    """Whether the residuals at successive samples are more alike than white noise would be."""
    products = fit.residual[1:] * fit.residual[:-1].conj()
    if len(fit.residual) == data.count:
        products = products[np.diff(data.times[-1]) == 1]
    return bool(abs(products.sum()) > 4 * np.linalg.norm(products))


def rival_weight(ours: np.ndarray, theirs: np.ndarray, shares: np.ndarray, favoured: bool) -> float:
    """The weight on the rival that does best, from both methods' errors at held-out samples.

    The least-squares weight is noisy, so it is drawn towards two thirds for a favoured rival, and
    disregarded for another unless it is plainly above zero.
    """
    gap = theirs - ours
    spread = shares @ abs(gap) ** 2
    if not 0 < spread < math.inf:
        return 0.0
    weight = -(shares @ (gap.conj() * ours).real) / spread
    variance = np.sum((shares * (gap.conj() * (ours + weight * gap)).real) ** 2) / spread**2
    # A few large errors may carry the whole sum, and then they also hide its uncertainty.
    variance += (
        np.sum((shares * abs(gap) ** 2) ** 2)
        / spread**2
        * min(shares @ abs(ours) ** 2 / spread, 1)
        / 2
    )
    if favoured:
        weight = (weight * 0.2**2 + 0.65 * variance) / (0.2**2 + variance)
    elif weight < 3 * math.sqrt(variance):
        return 0.0
    return 0.0 if weight < 0.1 else 1.0 if weight > 0.9 else float(weight)
