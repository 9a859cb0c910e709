"""What a file says of itself comes first; and where that is not enough, the refusal is true."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from engine import InputError, read_tracks
from tests.engine.tracks.readers.helpers import (
    FILES,
    block_of,
    csv,
    flight,
    hdf5,
    long_table,
    netcdf,
    suggested,
    written,
)

P = flight()[0]
START = np.array([[10, 10, 5], [30, 12, 9], [14, 34, 7], [36, 38, 3]])
STEP = np.array([[2, 0.5, 0.1], [2, 0.25, 0.2], [1.75, 0.5, -0.1], [2.25, 0, 0.3]])
FOUR = START + np.arange(6)[:, None, None] * STEP


@pytest.mark.parametrize(
    ("name", "columns", "interval"),
    [
        ("packed.nc", None, 0.04),
        ("movement_poses.nc", None, 0.04),
        ("petrack_units_header.txt", None, 0.04),
        ("workspace_scalar_t.mat", None, 1),
        ("workspace_scalar_t.mat", "array=history", 1),
        ("array_named_T.h5", "xyz,id,t", 1),
        ("cell_per_frame.mat", "t,xyz,id", 1),
        ("stature_as_z.csv", "z=_", 1),
        ("split_xy", None, 1),
    ],
)
def test_eight_animals(name, columns, interval):
    tracks = read_tracks(FILES / name, columns, frames=":11")
    expected = block_of(read_tracks(FILES / "sleap_untracked.csv"))
    np.testing.assert_allclose(block_of(tracks), expected, atol=0.006)
    np.testing.assert_allclose(tracks.times, interval * np.arange(12))
    assert tracks.warnings == []


@pytest.mark.parametrize("name", ["midnight.csv", "merged_cells.xlsx", "tracks.mat"])
def test_eight_others(name):
    tracks, expected = read_tracks(FILES / name), read_tracks(FILES / "midnight_as_seconds.csv")
    np.testing.assert_allclose(tracks.positions, expected.positions, atol=1e-3)
    assert tracks.times.tolist() == list(range(12))


@pytest.mark.parametrize(
    ("name", "dim", "box"),
    [
        ("motive_unlabeled_colon.csv", 3, None),
        ("motive_rbmarkers_only.csv", 3, None),
        ("extxyz_pbc_array.xyz", 3, (40, 40, 40)),
        ("extxyz_lattice_matrix.xyz", 3, (40, 40, 40)),
        ("extxyz_atomic_number.xyz", 3, None),
        ("lammps_timestep_colon.xyz", 3, None),
        ("trex_vi", 2, None),
        ("trex_smooth", 2, None),
        ("idtracker_trajectories_csv", 2, None),
        ("bonsai_list.csv", 2, None),
        ("bonsai_zip_pose.csv", 2, None),
    ],
)
def test_four_birds(name, dim, box):
    tracks = read_tracks(FILES / name, point="wcentroid" if name == "trex_vi" else None)
    np.testing.assert_allclose(block_of(tracks), FOUR[..., :dim] % (40 if box else 99), atol=0.04)
    assert (tracks.box, tracks.obstacle, tracks.warnings) == (box, None, [])


@pytest.mark.parametrize(
    ("name", "times", "sizes"),
    [
        ("lammps_timestep_colon.xyz", [0, 10, 20, 1000, 1010, 1020], [4] * 6),
        ("lammps_per_step", [0, 10, 20], [4] * 3),
        ("sleap_late_start.csv", [299, 300, 301, 302], [4] * 4),
        ("movebank_height_raw.csv", range(6), [4, 4, 3, 4, 4, 4]),
        ("fill_value.nc", np.arange(12) / 25, [8] * 9 + [6] * 3),
    ],
)
def test_frames(name, times, sizes):
    tracks = read_tracks(FILES / name)
    np.testing.assert_allclose(tracks.times, times)
    assert (tracks.sizes.tolist(), tracks.obstacle, tracks.warnings) == (sizes, None, [])


def test_a_correction_replaces_sleap_s_prediction():
    assert read_tracks(FILES / "sleap_corrected.csv").frame(1).positions[0].tolist() == [12.5, 11]


def test_bonsai_s_blobs_have_no_ids_if_their_number_changes(read):
    tracks = read("Centroid.X,Centroid.Y,Area\n1,2,9\n1,3,9,7,8,9\n\n1,4,9,7,9,9\n")
    assert (tracks.times.tolist(), tracks.sizes.tolist()) == ([0, 1, 3], [1, 2, 2])
    assert "Bonsai gives blobs no ids" in tracks.obstacle


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("other_tool.sqlite", "an SQLite database: .* -csv"),
        ("matrix.RData", r"an R workspace .* write\.csv"),
        ("trackmate_split.csv", "bird 3 .* a track divides"),
        ("clock_goes_back.csv", "at line 146, which fits a clock that repeats an hour"),
        ("array_named_T.h5", r"\(2, 8, 12\) starting 20.24 .* perhaps --columns xyz,id,t$"),
        ("cell_per_frame.mat", r"run/states: .*\(12, 4, 8\) .* perhaps --columns t,xyz,id$"),
    ],
)
def test_a_refusal_names_the_true_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(FILES / name)


def test_what_cannot_be_fitted_says_why():
    assert "run tracking in SLEAP" in read_tracks(FILES / "sleap_untracked.csv").obstacle
    assert "like body height" in read_tracks(FILES / "stature_as_z.csv").warnings[0]


@pytest.mark.parametrize("name", ["tracks", "fish", "T", "id", "time", "v", "x", "frames"])
def test_an_array_may_have_any_name(read, name):
    for content in written(savemat, {name: P}), written(np.savez, **{name: P}, K=np.eye(3)):
        for columns in None, f"array={name}":
            np.testing.assert_array_equal(block_of(read(content, columns)), P)


def test_an_array_beside_is_a_time_or_an_id_only_if_it_fits(read):
    tracks = read(written(np.savez, a=P, t=np.arange(7), T=np.full(12, 300), id=np.eye(2, 3)))
    assert (tracks.times[-1], tracks.labels[-1]) == (11, "5")
    assert any("not used for t" in note for note in tracks.notes)
    tracks = read(written(np.savez, a=P, t=2 * np.arange(12), id=list("abcdef")), "array=a")
    assert (tracks.times[-1], tracks.labels[-1]) == (22, "f")
    slots = np.array([np.roll(range(6), t) for t in range(12)])
    moved = np.take_along_axis(P, slots[..., None], axis=1)
    np.testing.assert_array_equal(block_of(read(written(np.savez, pos=moved, ids=slots))), P)


def test_a_last_frame_does_not_hide_the_flight(read):
    for last in {"pos": P[2]}, {"x": P[2, :, 0], "y": P[2, :, 1]}:
        np.testing.assert_array_equal(block_of(read(written(savemat, last | {"h": P[:3]}))), P[:3])


def test_a_suggestion_is_never_what_was_typed(saved):
    path = saved(written(np.savez, a=P.swapaxes(0, 1), b=P.swapaxes(0, 1)))
    assert suggested(lambda _: read_tracks(path, "array=a"), path) == "array=a,id,t,xyz"


@pytest.mark.parametrize(
    ("content", "interval"),
    [
        ("# filmed at 20 fps\n" + long_table(P, header="frame,id,x,y"), 0.05),
        ("% Frame rate = 12.5\n" + long_table(P, header="frame,id,x,y"), 0.08),
        ("# fps: 30000/1001\n" + long_table(P, header="frame,id,x,y"), 1),
        ("# fps: 20\n" + long_table(P, header="time,id,x,y"), 1),
        (written(np.savez, pos=P, fps=20), 0.05),
        (hdf5({"a": P}, {"@frame_rate": 20}), 0.05),
    ],
    ids=range(6),
)
def test_a_frame_rate_turns_frames_into_seconds(read, content, interval):
    np.testing.assert_allclose(np.diff(read(content).times), interval)


def test_netcdf_s_dates_are_seconds_and_its_scores_are_used(read):
    times = np.datetime64("2024-01-31") + np.arange(12) * np.timedelta64(40, "ms")
    axes, scores = ("time", "individual", "keypoint", "space"), np.ones((12, 6, 1))
    scores[3, 2] = 0.5
    arrays = {"position": (axes, P[:, :, None]), "confidence": (axes[:3], scores)}
    poses = xr.Dataset(arrays, {"time": times}, {"source_software": "DeepLabCut"})
    tracks = read(netcdf(poses, "h5netcdf"))
    np.testing.assert_allclose(np.diff(tracks.times), 0.04)
    assert tracks.frame(3).ids == tuple("01345")


@pytest.mark.parametrize(
    ("flags", "wrapped"),
    [('"T F T"', [0, 2]), ("{F T F}", [1]), ("[true,false,false]", [0]), ("F", [])],
)
def test_every_spelling_of_extended_xyz_s_flags(read, flags, wrapped):
    box = read(f"2\npbc = {flags} Lattice='9 0 0 0 9 0 0 0 9'\nH 1 2 3\nH 4 5 6\n").box
    assert [axis for axis, side in enumerate(box or ()) if side == 9] == wrapped


def clocked(seconds, keys):
    def stamp(t):
        return f"{t // 3600 % 24:02}:{t // 60 % 60:02}:{t % 60:02}"

    return "t,id,x,y\n" + csv(*([stamp(seconds[t]), b, *P[t, b]] for t, b in keys))


KEYS = list(np.ndindex(12, 6))


@pytest.mark.parametrize("frames", [None, "3:9"])
@pytest.mark.parametrize("keys", [KEYS, KEYS[::-1], sorted(KEYS, key=lambda key: key[::-1])])
def test_midnight_is_passed_in_any_order_of_rows(saved, keys, frames):
    tracks = read_tracks(saved(clocked(range(86_395, 86_407), keys)), frames=frames)
    np.testing.assert_array_equal(block_of(tracks), P[3:10] if frames else P)


def test_a_morning_and_an_evening_stay_one_day(read):
    seconds = [*range(3600, 3606), *range(80_000, 80_006)]
    tracks = read(clocked(seconds, sorted(KEYS, key=lambda key: key[::-1])))
    np.testing.assert_array_equal(block_of(tracks), P)


def test_any_other_clock_that_starts_again_is_doubted(read):
    rows = ([(t + 86_395) % 86_400, b, *P[t, b]] for t, b in KEYS)
    assert "bird 0 goes back by 86399 at line 32" in read("t,id,x,y\n" + csv(*rows)).warnings[0]
    with pytest.raises(InputError, match=r"two places .* goes back by 5 at line 38"):
        read("t,id,x,y\n" + csv(*([t % 6, b, *P[t, b]] for t, b in KEYS)))
