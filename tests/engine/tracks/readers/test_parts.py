"""A file for each animal, and a part of a recording."""

import gzip
import io

import h5py
import numpy as np
import pytest

from engine.errors import InputError
from engine.tracks.readers import limits, read_recordings, read_tracks
from tests.engine.tracks.readers.helpers import (
    block_of,
    csv,
    flight,
    long_table,
    suggested,
    written,
)

P = flight(frames=40, birds=4)[0]


def track(bird, header="t,x,y", lead=lambda t: [t], frames=range(40)):
    return csv(header.split(","), *([*lead(t), *P[t, bird]] for t in frames))


def test_a_folder_is_one_recording_whatever_else_it_holds(saved, tmp_path):
    saved(track(0), "b2.csv")
    saved(track(0), "b2.txt")
    saved(gzip.compress(track(1).encode()), "b10.csv.gz")
    saved(written(np.savez, t=np.arange(40), x=P[:, 2, 0], y=P[:, 2, 1]), "c.npz")
    saved(track(3), "d.v2.csv")
    for name in ("README.txt", "video.mp4", ".hidden.csv"):
        saved(b"\0\1", name)
    tracks = read_tracks(tmp_path)
    assert (tracks.labels, tracks.warnings) == (("b2", "b10", "c", "d.v2"), [])
    assert tracks.notes[0] == "not read: README.txt, b2.txt, video.mp4"
    np.testing.assert_array_equal(block_of(tracks), P)
    saved("ring,mass,age\n1,2,3\n", "birds.csv")
    assert read_tracks(tmp_path).warnings[0].startswith("left out birds.csv: cannot tell")


@pytest.mark.parametrize(("ids", "labels"), [("7531", "1357"), ("1111", "abcd")])
def test_an_id_names_its_bird_unless_all_carry_the_same(saved, ids, labels):
    paths = [
        saved(track(b, "id,t,x,y", lambda t, b=b: [ids[b], t]), f"{name}.csv")
        for b, name in enumerate("abcd")
    ]
    assert read_tracks(paths + paths[:1]).labels == tuple(labels)


def test_files_that_start_at_different_dates_keep_one_clock(saved):
    def stamp(t):
        return [f"2024-01-31 12:00:{t:02}"]

    paths = [saved(track(b, lead=stamp, frames=range(b, 40)), f"{b}.csv") for b in (3, 2, 1, 0)]
    tracks = read_tracks(paths, frames="2:5")
    assert (tracks.times.tolist(), tracks.sizes.tolist()) == ([2, 3, 4, 5], [3, 4, 4, 4])
    np.testing.assert_array_equal(tracks.frame(3).positions, P[5])


def test_files_in_degrees_share_one_plane(saved):
    paths = [saved(f"t,lon,lat\n0,0,{45 + b / 1000}\n", f"{b}.csv") for b in range(2)]
    assert np.ptp(read_tracks(paths).positions[:, 1]) == pytest.approx(111.13, abs=0.01)


def test_with_no_time_a_row_is_a_frame(saved):
    paths = [saved(written(np.save, P[:, b]), f"{b}.npy") for b in range(4)]
    np.testing.assert_array_equal(block_of(read_tracks(paths)), P)


def test_a_rising_x_is_neither_taken_for_the_time_nor_read_without_asking(saved):
    flights = flight(frames=40, birds=4, dim=3)[0] + np.arange(40)[:, None, None] * [9, 0, 0]
    paths = [saved(csv(*flights[:, b]), f"{b}.csv") for b in range(4)]
    assert suggested(read_tracks, paths) is None
    np.testing.assert_array_equal(block_of(read_tracks(paths, "x,y,z")), flights)
    paths = [
        saved(csv(*([f"{t / 30:.3f}", *P[t, b]] for t in range(40))), f"{b}") for b in range(4)
    ]
    assert suggested(read_tracks, paths) == "t,x,y"


def test_a_file_on_another_clock_is_warned_of(saved):
    paths = [
        saved(track(b, lead=lambda t, b=b: [t + 999 * (b == 3)]), f"{b}.csv") for b in range(4)
    ]
    assert read_tracks(paths).warnings == ["no other bird is tracked at the times of 3"]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (track(0), long_table(P), "b.csv: it holds 4 animals"),
        (track(0), long_table(P, header="t,_,x,y"), "b.csv: it holds several animals"),
        (track(0), track(1) + "40,oops,1\n", "b.csv: line 42: 'oops'"),
        (track(0), track(1) + "3,1,1\n", "line 5 of b.csv and line 42 of b.csv"),
        (track(0), "", "b.csv: the file is empty"),
        (track(0), track(1, "frame,x,y"), "times are numbers in a.csv, but frame numbers in b.csv"),
        (track(0, "t,x (m),y (m)"), track(1, "t,x (cm),y (cm)"), "in m in a.csv, but cm in b.csv"),
        (track(0), track(1, "z,t,x,y", lambda t: [t, t]), "2 coordinates in a.csv, but 3"),
        (csv(*P[:, 0]), csv(*P[1:, 1]), "no column for the time, and a.csv has 40 rows but b"),
    ],
)
def test_files_that_are_not_one_recording_are_refused_by_name(saved, first, second, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks([saved(first, "a.csv"), saved(second, "b.csv")])


def test_no_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="the folder has no files"):
        read_tracks(tmp_path)
    with pytest.raises(InputError, match="no file was given"):
        read_tracks([])


BY_BIRD = np.array([[t, b, *P[t, b]] for b in range(4) for t in range(40)])
LONG_RECORDINGS = {
    "by time": (long_table(P), None),
    "by bird": ("t,id,x,y\n" + csv(*BY_BIRD), None),
    "wide with no time": (csv(*P.reshape(40, -1)), "x,y,..."),
    "block": (written(np.save, P), "t,id,xyz"),
    "matrix": (written(np.save, BY_BIRD), "t,id,x,y"),
    "xyz": ("".join("4\n\n" + csv(*(["B", *p, 0] for p in f)) for f in P).replace(",", " "), None),
}


@pytest.mark.parametrize("limit", ["MAX_POSITIONS", "MAX_BYTES"])
@pytest.mark.parametrize("kind", LONG_RECORDINGS)
def test_a_part_of_a_recording_past_the_limit_is_as_in_the_whole(saved, monkeypatch, kind, limit):
    content, columns = LONG_RECORDINGS[kind]
    whole = read_tracks(path := saved(content), columns)
    monkeypatch.setattr(limits, limit, {"MAX_POSITIONS": 70, "MAX_BYTES": 2000}[limit])
    for name, size in {
        "PIECE_ROWS": 7,
        "FIRST_BLOCK": 99,
        "LAST_BLOCK": 99,
        "LARGE_FILE": 999,
    }.items():
        monkeypatch.setattr(limits, name, size)
    with pytest.raises(InputError, match=r"more than the limit .* with --frames FIRST:LAST"):
        read_tracks(path, columns)
    part = read_tracks(path, columns, frames="5:35:10")
    assert part.times.tolist() == [5, 15, 25, 35]
    for index, frame in enumerate(range(5, 36, 10)):
        np.testing.assert_array_equal(part.frame(index).positions, whole.frame(frame).positions)
        np.testing.assert_array_equal(part.frame(index).velocities, whole.frame(frame).velocities)


def test_a_vast_hdf5_array_is_refused_unread_and_opens_in_part(saved):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        shape = (5_000_000, 5000, 2)
        dataset = root.create_dataset("a", shape, float, chunks=(40, 4, 2), fillvalue=np.nan)
        dataset[:40, :4] = P
    path = saved(file.getvalue())
    with pytest.raises(InputError, match="more than the limit"):
        read_tracks(path)
    np.testing.assert_array_equal(block_of(read_tracks(path, frames=":9")), P[:10])


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ("5", "FIRST:LAST"),
        ("-1:5", "FIRST:LAST"),
        ("9:5", "ends before it starts"),
        ("0:5:0", "at least 1"),
        ("40:", "has 40 frames"),
    ],
)
@pytest.mark.parametrize("kind", ["by time", "block", "xyz"])
def test_a_bad_range_of_frames_is_refused(saved, kind, frames, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(saved(LONG_RECORDINGS[kind][0]), frames=frames)


@pytest.mark.parametrize("form", ["bare", "timed and named", "npy"])
def test_a_file_for_each_coordinate(saved, tmp_path, form):
    for axis, matrix in zip("XY", P.transpose(2, 0, 1), strict=True):
        content = {
            "bare": csv(*matrix),
            "timed and named": csv(["s", *"abcd"], *np.column_stack([np.arange(40) / 2, matrix])),
            "npy": written(np.save, matrix),
        }[form]
        saved(content, f"run_{axis}.dat")
    tracks, is_named = read_tracks(tmp_path), form == "timed and named"
    np.testing.assert_array_equal(block_of(tracks), P)
    assert (tracks.labels[1], tracks.times[1]) == (("b", 0.5) if is_named else ("1", 1))


def test_coordinates_of_two_sizes_are_refused_and_birds_may_be_called_x_and_y(saved):
    with pytest.raises(InputError, match="x is 40 × 4, y is 39 × 4"):
        read_tracks([saved(csv(*P[..., 0]), "x.csv"), saved(csv(*P[1:, :, 1]), "y.csv")])
    tracks = read_tracks([saved(track(b), f"bird_{name}.csv") for b, name in enumerate("XY")])
    np.testing.assert_array_equal(block_of(tracks), P[:, :2])


def snapshots(saved, name, header="id,x,y"):
    width = header.count(",") + 1
    frames = (csv([header], *([b, *P[t, b], 1, 0.4][:width] for b in range(4))) for t in range(12))
    return [saved(frame, name.format(5 * t)) for t, frame in enumerate(frames)]


@pytest.mark.parametrize(("name", "header"), [("a.{}", "id,x,y"), ("step_{}.csv", "id,x,y,vx,vy")])
def test_a_file_for_each_step_is_timed_by_its_name(saved, name, header):
    (tracks,) = read_recordings(sorted(snapshots(saved, name, header))).values()
    np.testing.assert_array_equal(block_of(tracks), P[:12])
    assert tracks.times.tolist() == list(range(0, 60, 5)) and tracks.velocities is not None


def test_a_part_of_a_folder_past_the_limit(saved, tmp_path, monkeypatch):
    snapshots(saved, "dump.{}")
    saved("Step Temp\n0 1.5 2.5 3.5\n", "log.lammps")
    monkeypatch.setattr(limits, "MAX_POSITIONS", 20)
    np.testing.assert_array_equal(block_of(read_tracks(tmp_path, frames="2:3")), P[2:4])


def test_numbered_snapshots_with_headings_stay_several_recordings(saved):
    assert len(read_recordings(snapshots(saved, "flock{}.csv", "id,x,y,vx,vy"))) == 12
