"""A move step for parameters, which resampling alone would wear down to a few values.

It is Liu and West's kernel shrinkage, taken around the parameters' regression on the state. So
the state stays as it is, and the cloud keeps its means and all its covariances.
"""

import math

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.filtering.kernels import f32, kernel

_ENOUGH_PARTICLES = 1000


def shake(parameters: Floats32, given: Floats32, noise: Floats32, renewed: float) -> None:
    """Draw the share `renewed` of the variance that `given` leaves open anew, in place."""
    stride = max(1, parameters.shape[1] // _ENOUGH_PARTICLES)
    rows = np.vstack([given[:, ::stride], parameters[:, ::stride]], dtype=np.float64)
    means = rows.mean(axis=1)
    rows -= means[:, None]
    # Not a matrix product, whose bits depend on the number of BLAS threads.
    covariance = np.einsum("ap,bp->ab", rows, rows) / rows.shape[1]
    covariance += np.diag(1e-9 + 1e-6 * covariance.diagonal())
    factor, split = np.linalg.cholesky(covariance), len(given)
    slopes = np.linalg.solve(factor[:split, :split].T, factor[split:, :split].T).T
    pull = 1 - math.sqrt(1 - renewed)
    offsets = pull * (means[split:] - slopes @ means[:split])
    weights = np.hstack([pull * slopes, math.sqrt(renewed) * factor[split:, split:]])
    _mix(parameters, np.vstack([given, noise[: len(parameters)]]), 1 - pull, offsets, weights)


@kernel
def _mix(rows: Floats32, terms: Floats32, kept: float, offsets: Floats, weights: Floats) -> None:
    for row in range(len(rows)):
        values = rows[row]
        for index in range(len(values)):
            values[index] = f32(kept) * values[index] + f32(offsets[row])
        for term in range(len(terms)):
            weight = f32(weights[row, term])
            for index in range(len(values)):
                values[index] += weight * terms[term, index]
