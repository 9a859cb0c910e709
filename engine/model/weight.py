"""The motional weight Z = ∏_l 4π N_l ∏_{λ≠0} π/λ, without finding an eigenvalue.

By the matrix-tree theorem a component's nonzero eigenvalues multiply to N_l τ_l, where τ_l is the
determinant of its Laplacian less one bird's row and column. So Z = ∏_l 4 π^{N_l} / τ_l.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from engine.arrays import Floats, Ints

LARGEST_DENSE_FACTOR = 1500


def component_log_z(laplacian: sparse.csr_array, labels: Ints) -> Floats:
    """ln Z of each component, indexed by label."""
    sizes = np.bincount(labels)
    _, grounded = np.unique(labels, return_index=True)
    kept = np.delete(np.arange(len(labels)), grounded)
    log_pivots = _log_pivots(laplacian[kept][:, kept])
    log_trees = np.bincount(labels[kept], weights=log_pivots, minlength=len(sizes))
    terms: Floats = np.log(4) + sizes * np.log(np.pi) - log_trees
    return terms


def symmetric_factor(matrix: sparse.csr_array) -> SuperLU:
    """The sparse factor of a positive definite matrix, with its pivots on the diagonal."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def _log_pivots(matrix: sparse.csr_array) -> Floats:
    """ln of each row's pivot in an elimination of a positive definite matrix."""
    if matrix.shape[0] <= LARGEST_DENSE_FACTOR:
        pivots = linalg.cholesky(matrix.toarray(), check_finite=False).diagonal() ** 2
    else:
        factor = symmetric_factor(matrix)
        pivots = factor.U.diagonal()[factor.perm_c]
    logs: Floats = np.log(pivots)
    return logs
