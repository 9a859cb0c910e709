"""Each tracker's own layout."""

import re

import numpy as np
import pytest

from engine.errors import InputError
from engine.tracks.readers import read_tracks
from tests.engine.tracks.readers.helpers import (
    FILES,
    block_of,
    csv,
    flight,
    hdf5,
    workbook,
    written,
)

POSITIONS = flight(birds=4)[0].round(3)
FRAMES, NAMES = len(POSITIONS), ["Ann", "Bob", "Cy", "Dö"]
# (frames, animals, head and tail, xy), and a score for each point.
POINTS = POSITIONS[:, :, None] + np.array([[2, 1], [-2, -1]])
SURE = np.full(POINTS.shape[:3], 0.95)


def deeplabcut(points=POINTS, scores=SURE, names=NAMES):
    columns = [(n, p, c) for n in names for p in ("head", "tail") for c in ("x", "y", "likelihood")]
    individuals, parts, coords = zip(*columns, strict=True)
    values = np.concatenate([points, scores[..., None]], axis=3).reshape(len(points), -1)
    return csv(
        ["scorer", *["DLC_resnet50"] * len(columns)],
        *[["individuals", *individuals]] * (len(names) > 1),
        ["bodyparts", *parts],
        ["coords", *coords],
        *([frame, *row] for frame, row in enumerate(values)),
    )


def sleap_csv(points=POINTS, scores=SURE):
    values = np.concatenate([points, scores[..., None]], axis=3)
    rows = [[NAMES[b], t, 0.9, *values[t, b].ravel()] for t, b in np.ndindex(values.shape[:2])]
    nodes = "head.x,head.y,head.score,tail.x,tail.y,tail.score"
    return f"track,frame_idx,instance.score,{nodes}\n" + csv(*rows)


def sleap_hdf5(points=POINTS, scores=SURE, for_matlab=True):
    arrays = {
        "tracks": points.transpose(1, 3, 2, 0) if for_matlab else points,
        "point_scores": scores.transpose(1, 2, 0) if for_matlab else scores,
        "node_names": np.array([b"head", b"tail"]),
        "track_names": np.array([name.encode() for name in NAMES]),
    }
    return hdf5(arrays, {} if for_matlab else {"tracks@dims": '["frame", "track", "node", "xy"]'})


def motive(things, values):
    """`things` are pairs of a type and a name. A rigid body has a rotation and an error too."""
    columns, blocks = [], []
    for (kind, name), position in zip(things, values, strict=True):
        own = [("Position", axis) for axis in "XYZ"]
        if kind == "Rigid Body":
            own = [*(("Rotation", axis) for axis in "XYZW"), *own, ("Mean Marker Error", "")]
            position = np.hstack([np.full((FRAMES, 4), 0.5), position, position[:, :1] * 0 + 0.01])
        columns += [(kind, name, "9A3F", *pair) for pair in own]
        blocks.append(position)
    kinds, names, ids, quantities, axes = zip(*columns, strict=True)
    return csv(
        ["Format Version", 1.23, "Take Name", "a", "Capture Frame Rate", 100.0],
        [],
        ["", "Type", *kinds],
        ["", "Name", *names],
        ["", "ID", *ids],
        ["", "", *quantities],
        ["Frame", "Time (Seconds)", *axes],
        *([t, t / 100, *row] for t, row in enumerate(np.hstack(blocks))),
    ).replace("nan", "")


def in_space(positions):
    return np.hstack([positions, np.full((FRAMES, 1), 7.5)])


def fasttrack():
    rows = [
        [*POINTS[t, b, 0], 0.4, *POINTS[t, b, 1], 0.4, *POSITIONS[t, b], 0.4, 57, t, b]
        for t, b in np.ndindex(FRAMES, 4)
    ]
    header = "xHead,yHead,tHead,xTail,yTail,tTail,xBody,yBody,tBody,areaBody,imageNumber,id\n"
    return header + csv(*rows)


def bonsai():
    paths = [f"Item{n}.Value.{m}" for n in range(1, 5) for m in ("Centroid", "RegionOfInterest")]
    names = [f"{path}.{axis}" for path in paths for axis in "XY"]
    values = np.dstack([POSITIONS, POSITIONS * 0]).reshape(FRAMES, -1)
    rows = [[*row, f"2021-03-04T09:00:{t:02}.1234567+01:00"] for t, row in enumerate(values)]
    return csv([*names, "Item1.Timestamp"], *rows)


RIGID = [("Rigid Body", name) for name in NAMES]
TEXTS = {
    "DeepLabCut": deeplabcut(),
    "SLEAP": sleap_csv(),
    "FastTrack": fasttrack(),
    "Bonsai": bonsai(),
    "Motive": motive(RIGID, [in_space(POSITIONS[:, b]) for b in range(4)]),
    "Motive's markers": motive(
        [("Marker", f"{name}:{part}") for name in NAMES for part in ("head", "tail")],
        [in_space(POINTS[:, b, p]) for b in range(4) for p in range(2)],
    ),
}


def padded(text):
    lines = text.splitlines()
    width = max(line.count(",") for line in lines)
    return "".join(line + "," * (width - line.count(",")) + "\r\n" for line in lines)


def as_cells(text):
    def cell(word):
        return float(word) if re.fullmatch(r"-?[\d.]+", word) else word or None

    return [map(cell, line.split(",")) for line in text.splitlines()]


SAVED_AGAIN = {
    "as written": lambda text: text,
    "padded": lambda text: padded(text).encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "european": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", padded(text).replace(",", ";")).encode(
        "cp1252"
    ),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "titled": lambda text: "Trial 3, 2021\n\n" + text + ",,,\n",
    "xlsx": lambda text: workbook(data=as_cells(text)),
}


@pytest.mark.parametrize("saving", SAVED_AGAIN)
@pytest.mark.parametrize("tracker", TEXTS)
def test_a_tracker_s_text_gives_its_animals_however_it_is_saved(read, tracker, saving):
    tracks = read(SAVED_AGAIN[saving](TEXTS[tracker]))
    np.testing.assert_allclose(block_of(tracks), POSITIONS)
    assert tracker in ("FastTrack", "Bonsai") or list(tracks.labels) == NAMES
    assert tracks.warnings == []


@pytest.mark.parametrize("saving", SAVED_AGAIN)
def test_movebank_however_it_is_saved(read, saving):
    path = FILES / "movebank_60N.csv"
    tracks = read(SAVED_AGAIN[saving](path.read_text()))
    np.testing.assert_allclose(tracks.velocities, read_tracks(path).velocities)


POSES = [deeplabcut, sleap_csv, sleap_hdf5, lambda *given: sleap_hdf5(*given, for_matlab=False)]


@pytest.mark.parametrize("write", POSES)
def test_a_point_can_be_chosen(saved, write):
    path = saved(write())
    np.testing.assert_allclose(block_of(read_tracks(path)), POSITIONS)
    np.testing.assert_allclose(block_of(read_tracks(path, point="Tail")), POINTS[:, :, 1])
    assert list(read_tracks(path).labels) == NAMES
    with pytest.raises(InputError, match="no body point 'fin'; there are head, tail"):
        read_tracks(path, point="fin")


@pytest.mark.parametrize("write", POSES)
def test_an_unsure_point_is_left_out_and_turns_no_heading(saved, write):
    points, scores = POINTS.copy(), SURE.copy()
    points[5, 1, 1], scores[5, 1, 1] = 900, 0.1
    scores[8, 2] = 0.1
    tracks, clean = (
        read_tracks(path := saved(write(points, scores))),
        read_tracks(saved(write(), "b")),
    )
    np.testing.assert_allclose(tracks.frame(5).positions[1], POINTS[5, 1, 0])
    np.testing.assert_allclose(tracks.frame(4).velocities, clean.frame(4).velocities)
    assert tracks.frame(8).ids == ("Ann", "Bob", "Dö")
    assert any(note.startswith("left out 3 body points with a conf") for note in tracks.notes)
    assert read_tracks(path, min_confidence=0).frame(5).positions[1, 0] > 400
    with pytest.raises(InputError, match="lower --min-confidence"):
        read_tracks(path, min_confidence=0.99)


@pytest.mark.parametrize("option", [{"point": "head"}, {"min_confidence": 0.5}])
def test_an_option_for_body_points_is_not_ignored(option):
    with pytest.raises(InputError, match="a tracker's own file"):
        read_tracks(FILES / "batid.csv", **option)


def test_deeplabcut_s_landmarks_are_no_animal(read):
    tracks = read(deeplabcut(names=[*NAMES[:3], "single"]))
    assert list(tracks.labels) == NAMES[:3]


def test_deeplabcut_files_of_one_animal_each(saved):
    paths = [
        saved(deeplabcut(POINTS[:, b : b + 1], SURE[:, :1], [name]), f"{name}.csv")
        for b, name in enumerate(NAMES)
    ]
    assert "holds one animal" in read_tracks(paths[0]).obstacle
    tracks = read_tracks(paths)
    assert list(tracks.labels) == NAMES
    np.testing.assert_allclose(block_of(tracks), POSITIONS)


def test_columns_that_make_birds_of_body_points_draw_a_warning(read):
    assert "DeepLabCut file of 4 animals" in read(deeplabcut(), "t,x,y,_,...").warnings[0]


def test_sleap_with_no_tracks_has_no_names(read):
    tracks = read(re.sub("|".join(NAMES), "", sleap_csv()))
    assert (tracks.sizes.tolist(), tracks.velocities) == ([4] * FRAMES, None)


def test_a_sleap_project_says_what_to_export(read):
    with pytest.raises(InputError, match="export an analysis"):
        read(hdf5(dict.fromkeys(("frames", "instances", "pred_points"), np.arange(3))))


def test_idtracker_gives_seconds_and_its_labels(read):
    attributes = {"@frames_per_second": 25, "@identities_labels": NAMES[::-1]}
    tracks = read(hdf5({"trajectories": POSITIONS, "areas/mean": np.ones(4)}, attributes))
    np.testing.assert_allclose(tracks.times, np.arange(FRAMES) / 25)
    np.testing.assert_allclose(block_of(tracks), POSITIONS[:, ::-1])
    assert list(tracks.labels) == NAMES


def test_motive_s_animals_are_its_rigid_bodies_once_they_are_seen(saved):
    bodies = [in_space(POSITIONS[:, b]) for b in range(4)]
    bodies[0][:2], bodies[3][0] = 0, np.nan
    markers = [("Marker", f"{name}:Marker1") for name in NAMES] + [("Marker", "Unlabeled 7")]
    heads = [in_space(POINTS[:, b, 0]) for b in (0, 1, 2, 3, 0)]
    for things, values in (RIGID + markers, bodies + heads), (RIGID, bodies):
        tracks = read_tracks(saved(motive(things, values)))
        assert tracks.sizes.tolist() == [2, 3] + [4] * (FRAMES - 2)
        np.testing.assert_allclose(tracks.frame(2).positions, POSITIONS[2])
    path = saved(motive(RIGID + markers, bodies + heads))
    np.testing.assert_allclose(block_of(read_tracks(path, point="Marker1")), POINTS[:, :, 0])


def test_bonsai_with_spaces_and_no_time(read):
    names = [f"Item{n}.{axis}" for n in range(1, 5) for axis in "XY"]
    text = csv(names, *POSITIONS.reshape(FRAMES, -1)).replace(",", " ").replace("\n", " \n")
    np.testing.assert_allclose(block_of(read(text)), POSITIONS)


def trex_fields(bird):
    """Each individual starts at its own frame, and is lost in frame 6."""
    frames = np.arange(bird, FRAMES)
    head, centre = POINTS[bird:, bird, 0].T, POSITIONS[bird:, bird].T
    return {
        "frame": frames,
        "time": frames / 250,
        "timestamp": frames * 4000,
        "missing": (frames == 6) * 1,
        "tracklet_id": frames // 6,
        "X": np.where(frames == 8, np.inf, head[0]),
        "Y": np.where(frames == 8, np.inf, head[1]),
        "X#wcentroid": centre[0],
        "Y#wcentroid": centre[1],
    }


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_trex_folder(saved, tmp_path, suffix):
    for bird in range(4):
        fields = trex_fields(bird)
        content = written(np.savez, **fields, id=[bird], frame_rate=[250])
        if suffix == "csv":
            fields["time"] = fields["time"].round(2)
            names = [name + " (cm)" * (name[0] in "XY") for name in fields]
            content = csv(names, *zip(*fields.values(), strict=True))
        saved(content, f"clip_id{bird}.{suffix}")
        saved(written(np.savez, offset=np.ones((9, 2))), f"clip_posture_id{bird}.npz")
    tracks = read_tracks(tmp_path)
    assert tracks.sizes.tolist() == [1, 2, 3, 4, 4, 4, 0] + [4] * (FRAMES - 7)
    assert tracks.labels[3] == {"npz": "3", "csv": "clip_id3"}[suffix]
    np.testing.assert_allclose(tracks.frame(4).positions, POSITIONS[4] + [1, 0.5])
    np.testing.assert_allclose(tracks.frame(8).positions, POSITIONS[8])
    centres = read_tracks(tmp_path, point="wcentroid")
    np.testing.assert_allclose(centres.velocities, tracks.velocities)
    saved(content, f"other_id3.{suffix}")
    with pytest.raises(InputError, match=r"several videos \(clip, other\)"):
        read_tracks(tmp_path)
