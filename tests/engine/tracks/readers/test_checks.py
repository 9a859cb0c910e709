"""Warnings about a reading, and the suggestions that must draw none."""

import numpy as np
import pytest

from engine.errors import InputError
from tests.engine.tracks.readers.helpers import (
    block_of,
    csv,
    flight,
    long_table,
    over_seeds,
    suggested,
    written,
)

P, V = flight(frames=30, birds=8)
P3, V3 = flight(frames=30, birds=8, dim=3)
FRAME, BIRD = np.indices(P.shape[:2])
RNG = np.random.default_rng(1)
SHUFFLED = np.array([RNG.permutation(frame) for frame in P])
SWAPPED = np.concatenate([P[:10], P[10:, [7, 1, 2, 3, 4, 5, 6, 0]]])
STUCK = np.where(BIRD[..., None] == 2, 120, P)
SCORES = RNG.uniform(0.7, 1, BIRD.shape)
XYZ, XYV = "t,id,x,y,z", "t,id,x,y,vx,vy"


def wide(*blocks, lead=(FRAME[:, 0] / 25,)):
    return csv(*np.column_stack([*lead, np.dstack(blocks).reshape(30, -1)]))


FAULTS = {
    "velocities vx, vy disagree": long_table(P, -V, header=XYV),
    "velocity vz disagrees": long_table(
        P3,
        (np.gradient(P3, axis=0))[..., :2],
        RNG.normal(0, 0.2, BIRD.shape),
        header=XYZ + ",vx,vy,vz",
    ),
    "bird 2 never moves": long_table(STUCK),
    "z stays between 0 and 1": long_table(P, SCORES, header=XYZ),
    "z is the same for all birds of a frame": long_table(P, FRAME, header=XYZ),
    "z counts the rows": long_table(P, FRAME * 8 + BIRD, header=XYZ),
    "z is a fixed whole number for each bird": long_table(P, BIRD, header=XYZ),
    "z is a copy of y": long_table(P, P[..., 1], header=XYZ),
    "z is nearly a copy of x": long_table(P, (P - V)[..., 0], header=XYZ),
    "z follows the direction of motion": long_table(
        P, np.degrees(np.arctan2(V[..., 1], V[..., 0])), header=XYZ
    ),
    "y never changes": long_table(P[..., 0], BIRD * 0),
    "% of steps between frames: id does not follow": long_table(SHUFFLED),
    "2 times from time 10 on, so may be swapped: 0, 7": long_table(SWAPPED),
    "t and id may be swapped": long_table(P.swapaxes(0, 1)),
    "tracks of 0, 8 are copies": long_table(np.hstack([P, P[:, :1]])),
    "x and y look like degrees": long_table(P * 1e-5 + [10, 60]),
    "named like body points": "t,a_head_x,a_head_y,a_tail_x,a_tail_y\n" + wide(P[:, :2]),
    "as in the track of one animal": csv(*P[:, 0]),
    "x of bird 1 goes up by 1": "x1,y1,x2,y2\n"
    + csv(*np.column_stack([range(30), P[:, 0, 0], P[:, 1]])),
    "x does not follow lon, lat": long_table(
        RNG.normal(0, 9, P.shape), P * 1e-5, header="t,_,x,y,lon,lat"
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_warned_of_by_name(read, words):
    assert any(words in warning for warning in read(FAULTS[words]).warnings)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("frames", "birds"), [(2, 5), (3, 4), (4, 30), (60, 3), (40, 25)])
@over_seeds(10)
def test_sound_tracks_draw_no_warning(read, frames, birds, dim, seeds):
    header = XYV if dim == 2 else XYZ + ",vx,vy,vz"
    for seed in seeds:
        positions, velocities = flight(frames, birds, dim, seed)
        assert read(long_table(positions, 25 * velocities, header=header)).warnings == []


def test_a_mill_and_a_lattice_draw_no_warning(read):
    angles = FRAME * 0.05 + BIRD * np.pi / 4
    assert read(wide(np.cos(angles), np.sin(angles)), "t,x,y,...").warnings == []
    assert read(csv(*np.indices((30, 30)).reshape(2, -1).T + 0.5)).warnings == []


def test_a_likelihood_is_known_by_its_name_too(read):
    text = long_table(P, SCORES * 50, header="t,id,x,y,likelihood")
    assert "from likelihood" in read(text, "t,id,x,y,z").warnings[0]


UNNAMED = {
    "t,id,x,y": long_table(P, header=""),
    "t,id,x,y,z": long_table(P3, header=""),
    "t,id,x,y,vx,vy": long_table(P, V, header=""),
    "t,id,x,y,z,vx,vy,vz": long_table(P3, 30 * V3, SCORES, header=""),
    "t,id,x,y,_,_,vx,vy": long_table(P, P - V, V, header=""),
    "id,t,x,y": csv(*([b, t, *P[t, b]] for t, b in np.ndindex(30, 8))),
    "_,t,id,x,y": csv(*([t * 8 + b, t, f"b{b}", *P[t, b]] for t, b in np.ndindex(30, 8))),
    "t,x,y,...": wide(P[:, :7]),
    "t,x,y,z,...": wide(P3[:, :7]),
    "x,y,...": wide(np.add(P, [0, 300]), lead=[]),
    "t,x,y,vx,vy,...": wide(P, V),
    "_,t,x,y,z,...": wide(np.add(P3, [0, 300, -50]), lead=[range(30), np.arange(30) / 25]),
    "id,xyz,t": written(np.save, P.transpose(1, 2, 0)),
    "x,y,vx,vy": written(np.save, np.dstack([P, V])),
    "id,t,xyz": written(np.save, P.swapaxes(0, 1)),
    "t=Zeit": long_table(P, header="Zeit,id,x,y"),
    "id=bird": csv(
        ["t", "bird", "x", "y", "object"],
        *([t, b, *P[t, b], o] for t in range(30) for b, o in enumerate(RNG.permutation(8))),
    ),
    "_,t,id,x,y ": "t,id,x,y\n"
    + csv(*([f"r{t}{b}", t, b, *P[t, b]] for t, b in np.ndindex(30, 8))),
}


@pytest.mark.parametrize("columns", UNNAMED)
def test_a_suggestion_is_the_right_reading(read, columns):
    assert suggested(read, UNNAMED[columns]) == columns.strip()
    assert read(UNNAMED[columns], columns).warnings == []


def test_a_z_that_no_velocity_confirms_is_suggested_with_a_proviso(read):
    with pytest.raises(InputError, match="if column 5 is a height, perhaps"):
        read(UNNAMED["t,id,x,y,z"])


def test_a_suggestion_settles_every_ambiguity_at_once(read):
    header = "t,id,x,y,Altitude,x_smooth,y_smooth"
    text = long_table(P3, P3[..., :2] + 0.5, header=header)
    columns = suggested(read, text)
    assert columns == "x=x_smooth,y=y_smooth,z=Altitude"
    np.testing.assert_allclose(block_of(read(text, columns)), np.add(P3, [0.5, 0.5, 0]))


@pytest.mark.parametrize(("frames", "birds"), [(4, 6), (6, 3), (12, 12), (50, 5), (10, 40)])
@pytest.mark.parametrize("drift", [0, 1, 30])
@over_seeds(4)
def test_time_and_bird_are_never_suggested_the_wrong_way_round(read, frames, birds, drift, seeds):
    for seed in seeds:
        positions = flight(frames, birds, seed=seed)[0]
        positions += (drift - 1) * np.arange(frames)[:, None, None] * [1, 0.4]
        assert suggested(read, long_table(positions, header="")) == "t,id,x,y"
        assert suggested(read, long_table(positions.swapaxes(0, 1), header="")) == "id,t,x,y"


NO_EVIDENCE = {
    "ids that jump": long_table(SHUFFLED, header=""),
    "a likelihood": long_table(P, SCORES, header=""),
    "a heading": long_table(P, np.degrees(np.arctan2(V[..., 1], V[..., 0])), header=""),
    "an area": long_table(P, RNG.normal(300, 20, BIRD.shape), header=""),
    "boxes": long_table(P, 20 + RNG.random(P.shape), header=""),
    "x alone": wide(P[..., 0], lead=[]),
    "poses": wide(P, SCORES),
    "sizes": wide(P[:, :3], 20 + RNG.random((30, 3, 2)) / 9),
    "one animal": wide(P3[:, :1], V3[:, :1], V3[:, 1:2], SCORES[:, :1]),
    "one numbered track": csv(*([t, *P[t, 0]] for t in range(30))),
    "neither id follows": csv(
        ["t", "bird", "x", "y", "object"],
        *([t, b, *SHUFFLED[t, b], o] for t in range(30) for b, o in enumerate(RNG.permutation(8))),
    ),
}


@pytest.mark.parametrize("case", NO_EVIDENCE)
def test_without_evidence_it_asks(read, case):
    assert suggested(read, NO_EVIDENCE[case]) is None


def test_a_missing_time_is_named_as_the_cause(read):
    with pytest.raises(InputError, match="no column for the time among id, x, y"):
        read("id,x,y\n" + csv(*([b, *P[t, b]] for t, b in np.ndindex(3, 8))))


@pytest.mark.parametrize("birds", [4, 7])
def test_a_skip_before_x_is_each_bird_s_or_the_table_s(read, birds):
    own = wide(SCORES[:, :birds], P[:, :birds])
    shared = wide(P[:, :birds], lead=[np.arange(30) / 25, range(30)])
    for text in own, shared:
        tracks = read(text, "t,_,x,y,...")
        np.testing.assert_allclose(block_of(tracks), P[:, :birds])
        assert tracks.warnings == []


def test_a_skip_that_could_be_either_draws_a_warning(read):
    assert "3 would fit too" in read(wide(P3[:, :3]), "t,_,x,y,...").warnings[0]
