"""Finds the spectral function of a large sparse Hermitian matrix from its Chebyshev moments.

See Weiße, Wellein, Alvermann and Fehske, Rev. Mod. Phys. 78, 275 (2006).
"""

from __future__ import annotations

import numpy as np
from scipy import fft, sparse

# A Gaussian's Chebyshev coefficients fall to 1e-8 after so many times the inverse of its width.
_REACH = 6


def spectral_bounds(matrix: sparse.csr_array) -> tuple[float, float]:
    """Gershgorin's."""
    centres = matrix.diagonal().real
    radii = abs(matrix).sum(axis=1) - abs(centres)
    return float((centres - radii).min()), float((centres + radii).max())


def effective_lines(
    matrix: sparse.csr_array, vectors: np.ndarray, bounds: tuple[float, float], width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Energies, and weights [energy, column] that equal the true lines once they are broadened.

    That holds for Gaussians of this width or more. The weights need not be positive.
    """
    centre, radius = sum(bounds) / 2, (bounds[1] - bounds[0]) / 2 + width
    doubled = (matrix - centre * sparse.eye_array(matrix.shape[0])).tocsr() * (2 / radius)
    steps = int(_REACH * radius / width / 2) + 2
    # Real and imaginary parts stand side by side, so that a real matrix multiplies only reals.
    kind = doubled.dtype
    earlier = np.ascontiguousarray(vectors, complex).view(kind)
    later, moments = doubled @ earlier / 2, np.empty((steps, 2, vectors.shape[1]))
    for row in moments:
        left, right = earlier.view(float), later.view(float)
        row[:] = [np.einsum("ij,ij->j", left, x).reshape(-1, 2).sum(axis=1) for x in (left, right)]
        following = doubled @ later
        following -= earlier
        earlier, later = later, following
    # 2 T_n T_n = T_2n + T_0, and 2 T_n T_(n+1) = T_(2n+1) + T_1.
    weights = fft.dct((2 * moments - moments[0]).reshape(2 * steps, -1), 3, axis=0) / (2 * steps)
    return centre + radius * np.cos(np.pi * (np.arange(2 * steps) + 0.5) / (2 * steps)), weights
