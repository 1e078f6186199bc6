"""P(arm k is best) = ∫ f_k ∏_{j≠k} F_j, by deterministic quadrature.

The maximum lies above the highest of the arms' lower bounds, so the integral starts there. Every
arm that matters straddles that point, which puts all narrow densities near it: a grid that widens
geometrically from there resolves an arm with thousands of rewards beside one with none. The F_j
come from integrating the densities on the same grid, at a fraction of the cost of special
functions. Rows whose Chebyshev series has not converged are done again on a finer grid.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from analysis.records.arrays import Floats, Ints

TAIL = 17.0
"""An arm's bounds lie where its log density is this far under its peak."""

LogDensity = Callable[[Ints, Floats], Floats]
"""From R row numbers and (R, nodes) points to the (R, K, nodes) log densities there."""

_GRIDS = (40, 64, 104, 168, 272, 440, 712, 1152)
_CHECKED = 4
_TOLERANCE = 3e-6  # on the last coefficients; the integrals come out some 30 times closer
_BLOCK = 2**15  # array elements worked on at once, to stay in the cache


def probability_best(lower: Floats, upper: Floats, log_density: LogDensity) -> Floats:
    """(S, K) probabilities, from each arm's (S, K) bounds and its density."""
    start = lower.max(axis=1)
    narrowest = np.where(upper > start[:, None], upper - lower, np.inf).min(axis=1)
    growth = np.log1p((upper.max(axis=1) - start) / narrowest)

    def on_grid(rows: Ints, grid: Floats) -> Floats:
        stretch = narrowest[rows, None] * np.exp(growth[rows, None] * grid)
        density = _exp(log_density(rows, stretch + (start - narrowest)[rows, None]))
        density *= (growth[rows, None] * stretch)[:, None, :]
        return density

    best = _refined(on_grid, _shares_of_maximum, *lower.shape)
    best /= best.sum(axis=1, keepdims=True)
    return best


def ordered_within(lower: Floats, upper: Floats, log_density: LogDensity) -> Floats:
    """(S, 2) for two variables and (S,) bounds: P(lower < first < second < upper), and
    P(lower < first < upper)."""
    width = upper - lower

    def on_grid(rows: Ints, grid: Floats) -> Floats:
        density = _exp(log_density(rows, lower[rows, None] + width[rows, None] * grid))
        return density * width[rows, None, None]

    def integrate(density: Floats) -> Floats:
        _, weights, above, _ = _grid(density.shape[2])
        first, second = density[:, 0], density[:, 1]
        return np.column_stack([(first * (second @ above)) @ weights, first @ weights])

    return _refined(on_grid, integrate, len(lower), 2)


def _exp(logs: Floats) -> Floats:
    # The cut keeps subnormal numbers, which are slow, out of the products.
    np.exp(np.maximum(logs, -150.0, out=logs), out=logs)
    return logs


def _refined(
    on_grid: LogDensity, integrate: Callable[[Floats], Floats], studies: int, arms: int
) -> Floats:
    """(S, K) integrals of (R, K, nodes) densities on [0, 1], on ever finer grids as need be."""
    found = np.empty((studies, arms), order="F")
    unresolved = np.arange(studies)
    for nodes in _GRIDS:
        grid, _, _, last_terms = _grid(nodes)
        step = max(1, _BLOCK // (nodes * arms))
        again = []
        for first in range(0, len(unresolved), step):
            rows = unresolved[first : first + step]
            density = on_grid(rows, grid)
            error = np.abs(density.reshape(-1, nodes) @ last_terms).reshape(len(rows), -1)
            again.append(rows[error.max(axis=1) > _TOLERANCE])
            if len(again[-1]) < len(rows) or nodes == _GRIDS[-1]:
                found[rows] = integrate(density)
        unresolved = np.concatenate(again)
        if not len(unresolved):
            break
    return found


def _shares_of_maximum(density: Floats) -> Floats:
    rows, arms, nodes = density.shape
    _, weights, above, _ = _grid(nodes)
    cumulative = (density.reshape(-1, nodes) @ above).reshape(density.shape)
    np.subtract(1.0, cumulative, out=cumulative)
    np.maximum(cumulative, 1e-12, out=cumulative)
    all_below = cumulative.prod(axis=1) * weights
    density /= cumulative
    return np.asarray(density @ all_below[:, :, None]).reshape(rows, arms)


@cache
def _grid(nodes: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Chebyshev points on [0, 1], and the matrices that take values at those points to their
    whole integral, their integral from each point up to 1, and their last series terms."""
    points = chebyshev.chebpts1(nodes)
    series = chebyshev.chebvander(points, nodes - 1).T.astype(float) * (2 / nodes)
    series[0] /= 2
    integral = np.asarray(chebyshev.chebint(series, lbnd=1), dtype=float) / -2
    above = chebyshev.chebvander(np.append(points, -1.0), nodes) @ integral
    return (points + 1) / 2, above[-1], above[:-1].T.copy(), series[-_CHECKED:].T.copy()
