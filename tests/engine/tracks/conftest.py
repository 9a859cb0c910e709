import numpy as np
import pytest

from engine.tracks.readers import read_tracks


@pytest.fixture
def read(saved):
    return lambda content, columns=None: read_tracks(saved(content), columns)


@pytest.fixture(autouse=True)
def text_is_never_sorted_by_numpy(monkeypatch):
    """That crashes for a few orders of rows only, so here it fails for all."""

    def guarded(sort):
        def call(values, *arguments, **options):
            assert getattr(values, "dtype", None) != np.dtypes.StringDType(), "use ranked"
            return sort(values, *arguments, **options)

        return call

    for name in ("unique", "sort", "argsort", "intersect1d", "union1d", "setdiff1d"):
        monkeypatch.setattr(np, name, guarded(getattr(np, name)))
