"""What a chain notes at the end of each sweep. Light to import: Numba is not loaded here."""

import numpy as np

# `sampling/observables.py` makes observables of these. Only on positions need `lone` be counted.
SWEEP_END = np.dtype([("components", "i4"), ("lone", "i4")])
# The field method adds what `alignment.py` finds. Only unit headings need `stretch`.
FIELD_SWEEP_END = np.dtype([*SWEEP_END.descr, ("spread", "f8"), ("stretch", "f8")])
