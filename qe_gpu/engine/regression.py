"""Counts corrected by control variates, with slopes that cannot bias them.

The count y_b of block b is fitted as a + s_b . slopes, where s_b holds the block's control
variates. The corrected count is y_b - s_b . slopes. A control variate has the mean zero, so the
correction has too, provided that the slopes know nothing of s_b. So each block gets slopes that
were fitted without it, and without its two neighbours, into which a machine's memory or a group of
photons may reach.

That would be 64 fits. But with the design matrix X, the ridge R and W = X (X'X + R)^-1, leaving
out the blocks S changes the residuals r of the one fit to all blocks in a known way (Woodbury):

    r_S  ->  e_S = (1 - W_S X_S')^-1 r_S        and        a  ->  a - W_S[:, 0] . e_S

The corrected count of block b is that a, plus e_b. Arrays are [network, block, column].
"""

import numpy as np

from qe_gpu.base.arrays import Array

# In photons squared. A choice that hardly ever goes the other way then gets hardly any slope.
_RIDGE = 1.0
# Control variates can be linearly dependent, and so large that rounding would swallow the ridge.
_RELATIVE_RIDGE = 1e-9


def corrected_counts(counts: Array, variates: Array) -> Array:
    """Both are in photons, for blocks of one length. The last block neighbours the first."""
    design = np.concatenate([np.ones((*counts.shape[:2], 1)), variates], axis=2)
    moments = design.transpose(0, 2, 1) @ design
    slopes = np.arange(1, design.shape[2])
    moments[:, slopes, slopes] += _RIDGE + _RELATIVE_RIDGE * moments[:, slopes, slopes]
    weights = design @ np.linalg.inv(moments)
    coefficients = weights.transpose(0, 2, 1) @ counts
    residuals = counts - design @ coefficients

    before, own, after = (each[..., None] for each in _shares_of_residuals(design, weights))
    of_neighbours = before * _previous(residuals) + after * _next(residuals)
    return np.asarray(coefficients[:, :1] + own * residuals + of_neighbours)


def _shares_of_residuals(design: Array, weights: Array) -> tuple[Array, Array, Array]:
    """How much of the residuals of the blocks b - 1, b and b + 1 enters the corrected count b."""
    with_itself, with_next, with_next_but_one = (
        np.einsum("nbc,nbc->nb", weights, np.roll(design, -gap, axis=1)) for gap in range(3)
    )
    rest, on_constant = 1 - with_itself, weights[:, :, 0]
    return _solve_symmetric(
        diagonal=(_previous(rest), rest, _next(rest)),
        above=(-_previous(with_next), -_previous(with_next_but_one), -with_next),
        right=(-_previous(on_constant), 1 - on_constant, -_next(on_constant)),
    )


def _previous(values: Array) -> Array:
    return np.roll(values, 1, axis=1)


def _next(values: Array) -> Array:
    return np.roll(values, -1, axis=1)


def _solve_symmetric(
    diagonal: tuple[Array, ...], above: tuple[Array, ...], right: tuple[Array, ...]
) -> tuple[Array, Array, Array]:
    """Many positive definite 3 x 3 systems, by elimination. LAPACK takes ten times as long."""
    (a00, a11, a22), (a01, a02, a12), (b0, b1, b2) = diagonal, above, right
    f1, f2 = a01 / a00, a02 / a00
    a11, a12, a22, b1, b2 = (
        a11 - f1 * a01,
        a12 - f1 * a02,
        a22 - f2 * a02,
        b1 - f1 * b0,
        b2 - f2 * b0,
    )
    f = a12 / a11
    x2 = (b2 - f * b1) / (a22 - f * a12)
    x1 = b1 / a11 - f * x2
    return b0 / a00 - f1 * x1 - f2 * x2, x1, x2
