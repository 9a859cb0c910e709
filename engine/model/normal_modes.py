"""The normal modes of a flock, and the terms of ln Z that they give."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from engine.model.spectrum import eigenmodes

_STILL = 1e-7  # of the largest amplitude: a bird that a mode leaves alone
_ROUNDING = 1e-10  # of the largest eigenvalue


@dataclass(frozen=True, eq=False)
class NormalModes:
    """Ascending `values`, their `vectors` as columns, and the components that are their `owners`.

    A component's share of ln Z is its `heading_terms`, ln 4πN_l, plus its `wave_terms`, Σ ln π/λ.
    """

    values: Floats
    vectors: Floats
    owners: Ints
    heading_terms: Floats
    wave_terms: Floats

    @classmethod
    def of(cls, flock: Flock) -> "NormalModes":
        headings = np.log(4 * np.pi * flock.component_sizes)
        waves = np.where(flock.component_sizes > 1, flock.log_z_terms - headings, 0.0)
        return cls(*eigenmodes(flock.laplacian, flock.labels), headings, waves)

    def counterparts(self, flock: Flock, other: Flock) -> Floats:
        """The eigenvalue in `other` that matches each of these, which are those of `flock`.

        They are paired in ascending order within each set of birds that either flock connects.
        So a component that is the same in both keeps its values, whatever the others do.
        """
        _, sets = connected_components(flock.adjacency + other.adjacency, directed=False)
        set_of_mode = sets[np.unique(flock.labels, return_index=True)[1]][self.owners]
        values = self.values.copy()
        for each in np.unique(sets[(flock.laplacian != other.laplacian).nonzero()[0]]):
            members = np.flatnonzero(sets == each)
            found = np.linalg.eigvalsh(other.laplacian[members][:, members].toarray())
            found[: len(np.unique(other.labels[members]))] = 0.0
            values[set_of_mode == each] = found
        is_same = np.abs(values - self.values) <= _ROUNDING * self.values[-1]
        return np.where(is_same, self.values, values)

    def amplitudes(self, mode: int) -> Floats:
        """An eigenvector scaled into [−1, 1], with the first bird that it moves positive."""
        vector = self.vectors[:, mode] / np.abs(self.vectors[:, mode]).max()
        vector[np.abs(vector) < _STILL] = 0.0
        signed: Floats = vector * np.sign(vector[np.flatnonzero(vector)[0]])
        return signed

    def order(self, labels: Ints) -> Ints:
        """The birds by component, and within each along its lowest mode above zero."""
        zeros = len(self.heading_terms)
        _, lowest = np.unique(self.owners[zeros:], return_index=True)
        along = sum((self.amplitudes(zeros + mode) for mode in lowest), np.zeros(len(labels)))
        return np.lexsort((-along.round(9), labels))

    def cut_links(self, mode: int, links: Ints) -> Ints:
        """Which of the (E, 2) links leave the birds that a mode turns the positive way."""
        positive = self.amplitudes(mode) > 0
        return np.flatnonzero(positive[links[:, 0]] != positive[links[:, 1]])
