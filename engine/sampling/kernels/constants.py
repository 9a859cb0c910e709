"""What the kernels share with Python. Light to import: Numba is not loaded here."""

import numpy as np

# `sampling/observables.py` makes observables of these. Only positions need `lone`, and
# `square`, the mean square distance between two birds.
SWEEP_END = np.dtype([("components", "i4"), ("lone", "i4"), ("square", "f8")])
# The field method adds what `alignment.py` finds. Only unit headings need `stretch`.
FIELD_SWEEP_END = np.dtype([*SWEEP_END.descr, ("spread", "f8"), ("stretch", "f8")])


# Adding and removing this rounds φ to a multiple of 2^-32. Sums of φ are then exact in any
# order, so they never drift, and a restored chain finds the very sums it had.
ROUNDER = 1.5 * 2.0**20
