"""A large file is parsed by pandas and checked in stretches, yet reads as a small one does."""

import numpy as np
import pandas as pd
import pytest

from engine import InputError, read_tracks
from engine.progress_bar import listening
from engine.tracks.readers.assembly import checks, motion
from tests.engine.tracks.readers.helpers import csv, flight, long_table, outcome
from tests.engine.tracks.readers.test_checks import FAULTS
from tests.engine.tracks.readers.test_formats import BLOCK, dump, xyz
from tests.engine.tracks.readers.test_text import SPELLINGS
from tests.engine.tracks.readers.test_trackers import SAVED_AGAIN, TEXTS

P = flight(frames=20, birds=3)[0]
PLAIN = long_table(P)
ENDINGS = [
    *("", "\n\n20,0,1,2\n", "  \n", ",,,\n", "nan,nan,nan,nan\n", "#20,0,1,2\n", "Total,5,6,7\n"),
    *("20,0,1", "20,0,1,\n", "20,0,1,2,\n", "20,0,1,2,3\n", "20,0,x,2\n", "20,0,1_0,2\n"),
    *(
        "20,,1,2\n",
        "20,b,1,2\n",
        "20,1.10,1,2\n20,1.1,3,4\n",
        "20,1.0,1,2\n",
        f"20,{'9' * 30},1,2\n",
    ),
    *(
        "20,0,-,2\n",
        "20,0,−1,2\n",
        "20,0,1d1,2\n",
        '20,0,"1,5",2\n',
        '20,"a\nb",1,2\n',
        '20,"0,1,2\n',
    ),
    *("t,id,x,y\n", "19,0,1,2\n", "20,0,inf,2\n", "20,0,1,2\0\n21,0,1,2\n", "\0\0\0"),
]
TABLES = {
    **{f"ending {ending!r}": PLAIN + ending for ending in ENDINGS},
    **{
        f"european {ending!r}": SAVED_AGAIN["european"](PLAIN) + ending
        for ending in (b"", b"20;0;1.5;2")
    },
    **{
        f"spaced {ending!r}": PLAIN.replace(",", "  ") + ending
        for ending in ("", "20 0 1", "20 0 1 nan")
    },
    "names first": "id,t,x,y\n"
    + csv(*([f"b{b}", t, *P[t, b]] for t, b in np.ndindex(20, 3)))
    + "#b0,20,1,2\n",
    "padded ids": "t,id,x,y\n" + csv(*([t, f"00{b}", *P[t, b]] for t, b in np.ndindex(20, 3))),
    "whole at first": "t;id;x;y\n"
    + "".join(f"{t};1;{t / 8};{t}{',5' * (t > 30)}\n".replace(".", ",") for t in range(40)),
    "wide with gaps": "x1,y1,x2,y2\n"
    + csv(*P[:, :2].reshape(20, 4))
    + ",,,\nnan,nan,nan,nan\n1,2,3,4\n",
    "xyz": xyz() * 9,
    "lammps": dump(np.tile(BLOCK, (9, 1, 1))),
    **{
        f"{name} {way}": save(text)
        for name, text in TEXTS.items()
        for way, save in SAVED_AGAIN.items()
    },
    **SPELLINGS,
}


@pytest.mark.parametrize("name", TABLES)
def test_pandas_reads_what_the_careful_parser_does(saved, as_large, monkeypatch, name):
    careful = outcome(path := saved(TABLES[name]))
    as_large(30 if name in SPELLINGS else 200)
    monkeypatch.setattr("engine.tracks.readers.trackers.molecular._BATCH", 8)
    assert outcome(path) == careful


def test_pandas_does_the_bulk_and_progress_is_reported(saved, monkeypatch):
    positions, calls, reports = flight(frames=600, birds=100)[0], [], []
    path, read_csv = saved(long_table(positions)), pd.read_csv
    monkeypatch.setattr(
        pd, "read_csv", lambda *a, **k: calls.append(read_csv(*a, **k)) or calls[-1]
    )
    with listening(lambda share, stage: reports.append((stage, share))):
        tracks = read_tracks(path)
    np.testing.assert_array_equal(tracks.positions, positions.reshape(-1, 2))
    np.testing.assert_allclose(tracks.velocities, np.gradient(positions, axis=0).reshape(-1, 2))
    assert sum(map(len, calls)) > 0.95 * len(tracks.positions)
    assert ("reading", 1) in reports and reports[-1][0] == "finding velocities"
    with pytest.raises(InputError, match="line 60002: 'oops' in x"):
        read_tracks(saved(long_table(positions) + "600,0,oops,1\n"))


@pytest.mark.parametrize("words", [each for each in FAULTS if "one animal" not in each])
def test_a_fault_is_found_though_the_checks_take_a_sample(read, monkeypatch, words):
    whole = read(FAULTS[words])
    monkeypatch.setattr(checks, "_SAMPLED_ROWS", 125)
    monkeypatch.setattr(motion, "_STRETCH", 20)
    tracks = read(FAULTS[words])
    assert any(words in warning for warning in tracks.warnings)
    np.testing.assert_array_equal(tracks.velocities, whole.velocities)
