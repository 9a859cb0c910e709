"""Eigenvalues and eigenvectors of the Laplacian. Zero modes come from the graph, so are exact."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lobpcg

from engine.arrays import Floats, Ints

LARGEST_DENSE_SPECTRUM = 1500
LOWEST_MODES = 8
# Multiplications that the iterative solver may spend, so that a huge flock still answers.
_ITERATIVE_BUDGET = 4e9
_SETTLED_RESIDUAL = 0.02


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Ascending eigenvalues, of which the first `zero_modes` are exactly 0.

    Unless `complete`, the nonzero ones are only the lowest, found by iteration; and unless
    `settled`, the iteration was cut short, so that they are upper bounds.
    """

    values: Floats
    zero_modes: int
    complete: bool = True
    settled: bool = True

    @property
    def gap(self) -> float | None:
        """The lowest nonzero eigenvalue: the stiffness of the flock's softest mode."""
        return float(self.values[self.zero_modes]) if len(self.values) > self.zero_modes else None


def laplacian_spectrum(laplacian: sparse.csr_array, labels: Ints) -> Spectrum:
    """The whole spectrum, or the lowest modes when a dense solver would take too long."""
    sizes = np.bincount(labels)
    zeros = np.zeros(len(sizes))
    linked = np.flatnonzero(sizes[labels] > 1)
    block = laplacian[linked][:, linked] if len(linked) < len(labels) else laplacian
    if len(linked) <= LARGEST_DENSE_SPECTRUM:
        nonzero = np.linalg.eigvalsh(block.toarray())[int((sizes > 1).sum()) :]
        return Spectrum(np.concatenate([zeros, nonzero]), len(zeros))
    lowest, settled = _lowest_modes(block, labels[linked])
    return Spectrum(np.concatenate([zeros, lowest]), len(zeros), complete=False, settled=settled)


def eigenmodes(laplacian: sparse.csr_array, labels: Ints) -> tuple[Floats, Floats, Ints]:
    """Ascending eigenvalues (N), eigenvectors as columns (N, N), and each mode's component (N).

    Each block is solved alone, so that no mode mixes components that share an eigenvalue.
    """
    values, vectors = np.zeros(len(labels)), np.zeros((len(labels), len(labels)))
    dense = laplacian.toarray()
    for label in range(int(labels.max()) + 1):
        members = np.flatnonzero(labels == label)
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(dense[block])
        values[members[0]] = 0.0
        vectors[members, members[0]] = 1 / np.sqrt(len(members))
    order = np.lexsort((labels, values))
    return values[order], vectors[:, order], labels[order]


def _lowest_modes(laplacian: sparse.csr_array, labels: Ints) -> tuple[Floats, bool]:
    birds = len(labels)
    degrees = laplacian.diagonal()[:, None]
    members = sparse.csr_array((np.ones(birds), (labels, np.arange(birds))))
    sizes = np.maximum(np.bincount(labels), 1)[:, None]

    def without_zero_modes(vectors: Floats) -> Floats:
        centred: Floats = vectors - (members @ vectors / sizes)[labels]
        return centred

    def precondition(vectors: Floats) -> Floats:
        return without_zero_modes(vectors.reshape(birds, -1) / degrees)

    def lifted(vectors: Floats) -> Floats:
        # Rounding brings the zero modes back, so move them to the top of the spectrum.
        vectors = vectors.reshape(birds, -1)
        lift = 2 * degrees.max() * (vectors - without_zero_modes(vectors))
        product: Floats = laplacian @ vectors + lift
        return product

    guess = without_zero_modes(np.random.default_rng(0).standard_normal((birds, LOWEST_MODES)))
    steps = int(np.clip(_ITERATIVE_BUDGET / (LOWEST_MODES * (laplacian.nnz + 100 * birds)), 8, 200))
    operator = LinearOperator((birds, birds), matvec=lifted, matmat=lifted, dtype=float)
    jacobi = LinearOperator((birds, birds), matvec=precondition, matmat=precondition, dtype=float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the residual below reports the same thing
        values, vectors = lobpcg(
            operator, guess, M=jacobi, largest=False, maxiter=steps, tol=1e-5 * degrees.mean()
        )
    residuals = np.linalg.norm(lifted(vectors) - vectors * values, axis=0)
    return np.sort(values), bool((residuals <= _SETTLED_RESIDUAL * values).all())
