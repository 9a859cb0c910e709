"""Tracks from arrays, DataFrames and dictionaries are those of a file with the same numbers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from engine import InputError, fit_frame, fit_tracks, load_session, read_tracks
from engine.storage.export import export_session
from engine.tracks.frames import Tracks
from engine.tracks.readers import limits
from tests.engine.storage.helpers import ROOT
from tests.engine.tracks.readers.helpers import FILES, block_of, flight, long_table, written

P, V = flight()
GAPPY = P.copy()
GAPPY[3, 1] = GAPPY[5, 2, 0] = GAPPY[8] = np.nan
LONG = pd.DataFrame(
    {
        "t": np.arange(12).repeat(6),
        "id": np.tile(np.arange(6), 12),
        "x": GAPPY[..., 0].ravel(),
        "y": GAPPY[..., 1].ravel(),
    }
)
SECONDS = pd.to_timedelta(LONG.t, unit="s")
DATES = pd.Timestamp("2024-03-31 00:59:55") + SECONDS  # Berlin's clocks change five seconds later
WIDE = LONG.pivot(index="t", columns="id")
SESSION = ROOT / "sessions/metric-tears.flock"


def assert_same(found, expected):
    for name in ("times", "starts", "birds", "positions", "velocities", "labels", "warnings"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    assert (found.periodic, found.sampled) == (expected.periodic, expected.sampled)


@pytest.mark.parametrize(
    "positions",
    [GAPPY, flight(dim=3)[0], np.dstack([P, np.ones((12, 6))]), P.astype("f4"), P.astype(int)],
    ids=["gaps", "3-D", "flat", "float32", "integers"],
)
def test_an_array_is_read_as_its_file(read, positions):
    expected = read(written(np.save, positions))
    for found in (Tracks.from_arrays(positions), read_tracks(positions)):
        assert_same(found, expected)
        assert found.notes == expected.notes


def test_velocities_and_times_are_read_and_checked_as_in_a_file(read):
    arrays = {"positions": GAPPY, "velocities": -V, "times": np.arange(12)[::-1] / -25}
    expected = read(written(np.savez, **arrays))
    assert "disagree" in expected.warnings[0]
    assert_same(Tracks.from_arrays(**arrays), expected)
    assert_same(read_tracks(arrays), expected)


def test_masks_and_none_are_gaps():
    expected, gaps = Tracks.from_arrays(GAPPY), np.isnan(GAPPY)
    masked = np.ma.array(np.where(gaps, np.inf, P), mask=gaps)
    for positions in (masked, list(masked), GAPPY.tolist(), np.where(gaps, None, P).tolist()):
        assert_same(Tracks.from_arrays(positions), expected)
    assert_same(read_tracks(np.ma.array(P, mask=gaps)), expected)
    records = np.ma.array(LONG.fillna(-1).to_records(index=False).view(np.ndarray))
    records["x"][LONG.x.isna()] = np.ma.masked
    assert_same(read_tracks(records), expected)


def test_a_data_array_is_taken_by_the_order_of_its_axes():
    positions = pytest.importorskip("xarray").DataArray(GAPPY, dims=["bird", "time", "axis"])
    assert_same(Tracks.from_arrays(positions, times=positions.bird), Tracks.from_arrays(GAPPY))


@pytest.mark.parametrize("times", [SECONDS, DATES, DATES.dt.tz_localize("UTC"), LONG.t.astype("O")])
def test_times_may_be_dates_or_durations(times):
    assert_same(Tracks.from_arrays(P, times=times[::6]), Tracks.from_arrays(P))


def test_axes_are_never_guessed():
    swapped = P.transpose(1, 0, 2)
    tracks = Tracks.from_arrays(swapped)
    assert np.array_equal(block_of(tracks), swapped) and "swapped" in " ".join(tracks.warnings)
    with pytest.raises(InputError, match="give columns='id,t,xyz'"):
        read_tracks(swapped)


def test_two_axes_are_one_frame():
    frame = Tracks.from_arrays(P[0], V[0], times=2.5).frame(0)
    assert frame.time == 2.5 and np.array_equal([frame.positions, frame.velocities], [P[0], V[0]])
    with pytest.raises(InputError, match=r"no velocities are given, and there is one frame$"):
        fit_tracks(Tracks.from_arrays(P[0]))


@pytest.mark.parametrize("box", [40, (40, 50)])
def test_a_box_has_no_sides(box):
    positions = flight(40, 30)[0]
    wrapped, shifted = (Tracks.from_arrays((positions + s) % box, box=box) for s in (0, 17))
    assert wrapped.periodic and wrapped.box == box and not wrapped.warnings
    assert wrapped.velocities == pytest.approx(Tracks.from_arrays(positions).velocities)
    one, other = (fit_frame(tracks.frame(9)) for tracks in (wrapped, shifted))
    assert one.log_likelihoods == pytest.approx(other.log_likelihoods)


def test_a_flat_flock_loses_the_height_of_its_box():
    tracks = Tracks.from_arrays(np.dstack([P, np.ones((12, 6))]), box=[200, 300, 1])
    assert tracks.box == (200, 300) and tracks.frame(0).flock(nc=2).birds == 6


def test_the_callers_arrays_are_neither_changed_nor_shared():
    velocities = V.copy()
    velocities[2, 3, 0] = np.nan  # which blanks the whole velocity
    arrays = {"positions": P.copy(), "velocities": velocities, "times": np.arange(12.0)}
    columns = {name: cells.to_numpy(copy=True) for name, cells in LONG.dropna().items()}
    given = [*arrays.values(), *columns.values()]
    for array in given:
        array.flags.writeable = False
    for tracks in (Tracks.from_arrays(**arrays), read_tracks(arrays), read_tracks(columns)):
        for own in (tracks.positions, tracks.velocities, tracks.times, tracks.birds):
            assert not any(np.shares_memory(own, array) for array in given)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"positions": P.transpose(0, 2, 1)}, "(frames, birds, 2 or 3), not (12, 2, 6)"),
        ({"positions": None}, "(frames, birds, 2 or 3), not ()"),
        ({"positions": P[:0]}, "holds no bird"),
        ({"positions": P * np.nan}, "holds no bird"),
        ({"positions": np.nan_to_num(GAPPY, nan=np.inf)}, "positions[3, 1, 0] is infinite"),
        ({"positions": P * 1e200}, "beyond 1e100"),
        ({"positions": [P[0], P[1, :4]]}, "rows of positions must all have one length"),
        ({"positions": P + 0j}, "not complex numbers"),
        ({"positions": P.astype(str)}, "not text"),
        ({"positions": [[None, "1"]]}, "not str"),
        ({"positions": LONG[["t", "x", "y"]]}, "give a DataFrame to read_tracks"),
        ({"positions": np.broadcast_to(P[:1], (5_000_001, 6, 2))}, "limit of 30,000,000"),
        ({"velocities": V[1:]}, "shape of positions, (12, 6, 2), not (11, 6, 2)"),
        ({"velocities": V * np.inf}, "velocities[0, 0, 0] is infinite"),
        ({"times": 0.04}, "one value for each frame"),
        ({"times": range(11)}, "(12,), not (11,)"),
        ({"times": [*range(11), 4]}, "times[11] repeats times[4]"),
        ({"times": [*range(11), None]}, "times[11] is missing"),
        ({"times": DATES[::6].shift()}, "times[0] is missing"),
        ({"times": list("abcdefghijkl")}, "not text"),
        ({"times": np.arange(12) * 1j}, "not complex"),
        ({"box": 0}, "positive and finite, not 0"),
        ({"box": [1, np.inf]}, "positive and finite"),
        ({"box": [1, 2, 3]}, "one side or 2"),
        ({"box": True}, "not booleans"),
    ],
)
def test_bad_arrays_are_refused_in_one_line(changes, words):
    with pytest.raises(InputError) as refusal:
        Tracks.from_arrays(**{"positions": P} | changes)
    message = str(refusal.value)
    assert words in message and "\n" not in message and "--" not in message


TABLES = {
    "plain": LONG,
    "shuffled": LONG.sample(frac=1, random_state=0),
    "index": LONG.set_index("t"),
    "index and column": LONG.set_index("t", drop=False),
    "two levels": LONG.set_index(["id", "t"]),
    "nullable": LONG.convert_dtypes(),
    "objects": LONG.astype(object),
    "strings": LONG.astype("string"),
    "categories": LONG.astype("category"),
    "durations": LONG.assign(t=SECONDS),
    "dates": LONG.assign(t=DATES),
    "zoned": LONG.assign(t=DATES.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")),
    "unnamed dates": LONG.drop(columns="t").set_axis(DATES.to_numpy()),
    "odd columns": LONG.assign(a=1j, b=[[1]] * 72, c=None).rename(columns={"a": 7, "b": None}),
    "pivoted": WIDE,
    "pivoted, bird first": WIDE.swaplevel(axis=1).reset_index(),
    "dictionary": LONG.to_dict("list"),
    "dictionary of series": dict(LONG.convert_dtypes().items()),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_as_its_csv(read, name):
    assert_same(read_tracks(TABLES[name]), read(long_table(GAPPY)))


@pytest.mark.parametrize("times", [LONG.t.astype("Int64"), SECONDS, DATES])
def test_a_missing_time_or_name_is_a_gap(times):
    table = LONG.assign(t=times.mask(LONG.index == 7), id=LONG.id.astype("string").drop(9))
    assert_same(read_tracks(table), read_tracks(LONG.drop([7, 9])))


@pytest.mark.parametrize(
    "options", [{"frames": "2:9:2"}, {"every": 0.5}, {"columns": "t,id,y,x"}, {"columns": "id=_"}]
)
def test_the_options_are_those_of_a_file(saved, monkeypatch, options):
    monkeypatch.setattr(limits, "PIECE_ROWS", 20)
    assert_same(read_tracks(LONG, **options), read_tracks(saved(long_table(GAPPY)), **options))


def test_unnamed_columns_and_levels_can_be_named():
    expected, table = read_tracks(LONG), pd.DataFrame(LONG.to_numpy())
    assert_same(read_tracks(table, "t,id,x,y"), expected)
    assert_same(read_tracks(table, "t=0,id=1,x=2,y=3"), expected)
    joined = pd.concat({bird: own.drop(columns="id") for bird, own in LONG.groupby("id")})
    assert_same(read_tracks(joined, "id=level_0"), expected)


@pytest.mark.parametrize(
    ("name", "loading", "options"),
    [
        ("dlc_multi.csv", {"header": [0, 1, 2, 3], "index_col": 0}, {}),
        ("dlc_multi.csv", {"header": [0, 1, 2, 3], "index_col": 0}, {"min_confidence": 0}),
        ("fasttrack.txt", {"sep": "\t"}, {"point": "head"}),
        ("movebank_60N.csv", {"parse_dates": ["timestamp"]}, {"every": 1}),
    ],
)
def test_a_trackers_table_is_recognised(name, loading, options):
    table = pd.read_csv(FILES / name, **loading)
    assert_same(read_tracks(table, **options), read_tracks(FILES / name, **options))


def test_a_sessions_positions_are_read_as_their_export(tmp_path):
    export_session(SESSION, tmp_path, "npz")
    assert_same(read_tracks(load_session(SESSION).positions), read_tracks(tmp_path / "session.npz"))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (None, {}, "not this NoneType"),
        (P.tolist(), {}, "Tracks.from_arrays takes"),
        ([LONG, LONG], {}, "not this list"),
        ({"a": LONG}, {}, "join them into one"),
        (LONG[:0], {}, "the DataFrame: it holds no positions"),
        ({"x": [1, 2], "y": [1, 2], "id": [1]}, {}, "x has 2, but id has 1"),
        (LONG.assign(x="far"), {}, "row 1: 'far' in x is not a number"),
        (LONG.rename(columns={"t": "it's late"}), {}, '''perhaps columns="t=it's late"'''),
        (LONG.assign(t=LONG.t + LONG.id / 9).rename(columns={"t": "w"}), {}, "columns='t=NAME'"),
        (LONG, {"columns": ["t", "id"]}, "columns must be text, not list"),
        (LONG, {"every": "1s"}, "every must be a number, not str"),
        (LONG, {"frames": "5:2"}, "frames='5:2' ends before"),
    ],
)
def test_other_objects_are_refused_in_pythons_words(data, options, words):
    with pytest.raises(InputError) as refusal:
        read_tracks(data, **options)
    assert words in str(refusal.value) and "--" not in str(refusal.value)


def test_advice_in_warnings_names_keywords():
    (warning,) = read_tracks(LONG.assign(t=LONG.t + LONG.id / 9)).warnings
    assert warning.endswith("onto common ones with every=1")


def test_paths_may_still_come_in_an_array():
    paths = sorted(map(str, (FILES / "per_bird_csv").iterdir()))
    for holder in (np.array, pd.Series, iter):
        assert_same(read_tracks(holder(paths), "t,x,y"), read_tracks(paths, "t,x,y"))


def test_pandas_is_not_imported():
    code = (
        "import sys, engine; engine.read_tracks({'x': [1, 2], 'y': [3, 5]}); "
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_the_fit_is_that_of_the_file(read):
    expected = fit_tracks(read(long_table(GAPPY))).to_dict()
    for tracks in (Tracks.from_arrays(GAPPY), read_tracks(LONG)):
        assert fit_tracks(tracks).to_dict() == expected
    for raw in (LONG, P):
        with pytest.raises(InputError, match=r"through read_tracks first.*Tracks\.from_arrays"):
            fit_tracks(raw)
        with pytest.raises(InputError, match=r"tracks\.frame\(0\)"):
            fit_frame(raw)
