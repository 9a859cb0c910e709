"""What a chain notes at the end of each sweep. Light to import: Numba is not loaded here."""

import numpy as np

# `sampling/observables.py` makes observables of these. Only positions need `lone`, and
# `square`, the mean square distance between two birds.
SWEEP_END = np.dtype([("components", "i4"), ("lone", "i4"), ("square", "f8")])
# The field method adds what `alignment.py` finds. Only unit headings need `stretch`.
FIELD_SWEEP_END = np.dtype([*SWEEP_END.descr, ("spread", "f8"), ("stretch", "f8")])
