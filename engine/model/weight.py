"""The motional weight Z = ∏_l 4π N_l ∏_{λ≠0} π/λ, without finding an eigenvalue.

By the matrix-tree theorem a component's nonzero eigenvalues multiply to N_l τ_l, where τ_l is the
determinant of its Laplacian less one bird's row and column. So Z = ∏_l 4 π^{N_l} / τ_l.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from engine.arrays import Floats, Ints

LARGEST_DENSE_FACTOR = 1500


def component_log_z(laplacian: sparse.csr_array, labels: Ints, weighted: bool = False) -> Floats:
    """ln Z of each component, indexed by label. `weighted` links may be of very different sizes."""
    sizes = np.bincount(labels)
    _, grounded = np.unique(labels, return_index=True)
    kept = np.delete(np.arange(len(labels)), grounded)
    if weighted and len(labels) <= LARGEST_DENSE_FACTOR:
        log_pivots = np.log(pivots_by_sums(-laplacian.toarray())[kept])
    else:
        log_pivots = _log_pivots(laplacian[kept][:, kept])
    log_trees = np.bincount(labels[kept], weights=log_pivots, minlength=len(sizes))
    terms: Floats = np.log(4) + sizes * np.log(np.pi) - log_trees
    return terms


def symmetric_factor(matrix: sparse.csr_array) -> SuperLU:
    """The sparse factor of a positive definite matrix, with its pivots on the diagonal."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def pivots_by_sums(couplings: Floats) -> Floats:
    """The pivots of the Laplacian, from the last bird to the first. It overwrites `couplings`.

    Taking a bird out links its neighbours to each other, and its pivot is the sum of its links.
    Nothing is subtracted, so a faint link is never lost to rounding (Grassmann, Taksar and Heyman,
    Oper. Res. 33, 1107, 1985). The first bird of each component is left with a pivot of 0.
    """
    pivots = np.zeros(len(couplings))
    for bird in range(len(couplings) - 1, 0, -1):
        links = couplings[bird, :bird]
        if pivot := links.sum():
            couplings[:bird, :bird] += np.outer(links / pivot, links)
            pivots[bird] = pivot
    return pivots


def _log_pivots(matrix: sparse.csr_array) -> Floats:
    """ln of each row's pivot in an elimination of a positive definite matrix."""
    if matrix.shape[0] <= LARGEST_DENSE_FACTOR:
        pivots = linalg.cholesky(matrix.toarray(), check_finite=False).diagonal() ** 2
    else:
        factor = symmetric_factor(matrix)
        pivots = factor.U.diagonal()[factor.perm_c]
    logs: Floats = np.log(pivots)
    return logs
