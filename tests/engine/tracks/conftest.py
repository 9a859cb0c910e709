import numpy as np
import pytest

from engine.tracks.readers import limits, read_tracks
from engine.tracks.readers.content import FileBytes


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


@pytest.fixture
def as_large(monkeypatch):
    """Call it, and any text is read as a large file is: by pandas, after a first block."""

    def begin(block):
        monkeypatch.setattr(FileBytes, "is_large", True)
        monkeypatch.setattr(limits, "FIRST_BLOCK", block)
        monkeypatch.setattr(limits, "LAST_BLOCK", block)

    return begin
