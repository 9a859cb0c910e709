"""Longitude and latitude, dates, and fixes that are not simultaneous."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from engine.errors import InputError
from engine.tracks.readers import read_tracks
from tests.engine.tracks.readers.helpers import block_of, csv, flight, long_table, suggestion_in

P = flight(dim=3)[0] - [120, 120, 0]
MOVEBANK = "individual-local-identifier,timestamp,location-long,location-lat"
START = datetime(2020, 5, 1, 23, 59, 55)


def in_degrees(metres, longitude=10.0, latitude=60.0):
    """By the usual series for the length of a degree on WGS 84."""
    angle = np.radians(latitude)
    along = 111412.84 * np.cos(angle) - 93.5 * np.cos(3 * angle) + 0.118 * np.cos(5 * angle)
    up = 111132.92 - 559.82 * np.cos(2 * angle) + 1.175 * np.cos(4 * angle)
    degrees = metres[..., :2] / [along, up] + [longitude, latitude]
    return np.stack([(degrees[..., 0] + 180) % 360 - 180, degrees[..., 1]], axis=-1)


def assert_congruent(tracks, metres):
    found = block_of(tracks)
    np.testing.assert_allclose(found - found[0, 0], metres - metres[0, 0], atol=0.01)


def movebank(*more, header="", stamp=str):
    values = np.dstack([in_degrees(P), *more])
    rows = [
        [f"g{b}", stamp(START + timedelta(seconds=t)), *values[t, b]]
        for t, b in np.ndindex(P.shape[:2])
    ]
    return f"{MOVEBANK}{header}\n" + csv(*rows).replace("nan", "")


@pytest.mark.parametrize("place", [(10, 60), (180, -17), (-70.5, 0.2), (0, 80)])
def test_degrees_become_metres_east_and_north(read, place):
    tracks = read(long_table(in_degrees(P, *place), header="t,id,Longitude,Latitude"))
    assert_congruent(tracks, P[..., :2])
    assert tracks.warnings == []


def test_a_flock_over_the_pole(read):
    colatitudes = np.hypot(P[..., 0], P[..., 1]) / 111_694
    longitudes = np.degrees(np.arctan2(P[..., 1], P[..., 0]))
    tracks = read(long_table(longitudes, 90 - colatitudes, header="t,id,lon,lat"))
    np.testing.assert_allclose(pdist(tracks.frame(0).positions), pdist(P[0, :, :2]), rtol=1e-4)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("t,id,lat,lng,alt", None),
        ("t,collar,GPS_Latitude,GPS_Longitude,Height (m)", None),
        ("t,id,lat,lon,z", "x=lat,y=lon"),
        ("t,id,lat,lon,z", "t,id,x,y,z"),
        ("t,id,a,b,c", "lat=a,lon=b,z=c"),
        ("", "t,id,lat,lon,z"),
    ],
)
def test_degrees_are_known_by_name_or_by_columns_and_height_is_z(read, header, columns):
    text = long_table(in_degrees(P)[..., ::-1], P[..., 2], header=header)
    assert_congruent(read(text, columns), P)


def test_degrees_in_a_wide_table(read):
    names = [f"{bird}_{axis}" for bird in "abcdef" for axis in ("lon", "lat")]
    assert_congruent(read(csv(names, *in_degrees(P).reshape(len(P), -1))), P[..., :2])


def test_lengths_beside_degrees_are_used_as_they_are(read):
    tracks = read(long_table(P[..., :2], in_degrees(P), header="t,id,x,y,lon,lat"))
    assert (block_of(tracks).tolist(), tracks.warnings) == (P[..., :2].tolist(), [])


def test_movebank_s_height_is_z_and_its_sensors_are_not(read):
    header = ",height-above-msl,height-above-ellipsoid,acceleration-raw-x,acceleration-raw-y"
    text = movebank(P[..., 2], P[..., 2] * np.nan, P[..., :2] ** 2, header=header)
    assert_congruent(read(text), P)
    assert_congruent(read(text, "z=_"), P[..., :2])


def test_a_tag_with_no_height_costs_no_bird(read):
    heights = P[..., 2] + [0, 0, np.nan, 0, 0, 0]
    tracks = read(movebank(heights, header=",height-raw"))
    assert_congruent(tracks, P[..., :2])
    assert tracks.warnings == ["there is no height for g2, so heights are not used"]


def test_the_rows_of_other_sensors_make_no_frames(read):
    others = csv(*(["g0", START + timedelta(seconds=t + 0.5), "", ""] for t in range(12)))
    tracks = read(movebank() + others)
    assert (tracks.sizes.tolist(), tracks.warnings) == ([6] * 12, [])


def test_outliers_empty_fixes_and_a_stray_repeat(read):
    header, *lines = movebank().splitlines()
    lines = [f"{line},TRUE" for line in lines]
    lines += [f"g0,{START},10.5,60,FALSE", f"g1,{START},0,0,TRUE", f"g2,{START},10.0001,60,TRUE"]
    tracks = read("\n".join([f"{header},visible", *lines]))
    assert_congruent(tracks, P[..., :2])
    assert len(tracks.warnings) == 1
    assert "bird g2 is in two places" in tracks.warnings[0]


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%Y/%m/%d %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
    ],
)
def test_dates_as_spreadsheets_write_them_across_midnight(read, form):
    assert read(movebank(stamp=lambda moment: f"{moment:{form}}")).times.tolist() == [*range(12)]


def test_a_date_and_a_time_in_two_columns(read):
    text = movebank(stamp=lambda moment: f"{moment:%Y/%m/%d,%H:%M:%S}")
    assert read(text.replace(MOVEBANK, "id,Date,Time,lon,lat")).times.tolist() == [*range(12)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (movebank(stamp=lambda moment: f"{moment:%M:%S}.0"), "lost its date and hour"),
        (movebank(stamp=lambda moment: f"{moment:%d/%m/%Y %H:%M}"), "have no seconds"),
        ("t,id,lon,lat\n0,a,1012.5,6005.1\n", "line 2 has longitude 1012.5 .* not decimal degrees"),
        ("t,id,lon,lat,alt (ft)\n0,a,10,60,5\n", "heights are in ft"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_journey_too_wide_for_a_plane_is_warned_of(read):
    text = long_table(in_degrees(P) + np.arange(12)[:, None, None] * [0, -5], header="t,id,lon,lat")
    assert "stretches lengths" in read(text).warnings[0]


def staggered(header="t,id,x,y"):
    """Bird b is at (t + b², 9b + bt/9) at its own times, and bird 1 is not seen from 10 to 30."""
    times = [(t + b / 5, b) for t in range(40) for b in range(4) if b != 1 or not 10 <= t < 30]
    return f"{header}\n" + csv(*([t, b, t + b * b, 9 * b + b * t / 9] for t, b in times))


def test_every_interpolates_but_bridges_no_long_gap(saved):
    tracks = read_tracks(saved(staggered()), every=2)
    assert tracks.times.tolist() == [*range(0, 40, 2)]
    assert tracks.sizes.tolist() == [1] + [4] * 4 + [3] * 11 + [4] * 4
    birds = np.arange(4)
    np.testing.assert_allclose(tracks.frame(3).positions.T, [6 + birds**2, birds * (9 + 6 / 9)])
    np.testing.assert_allclose(tracks.frame(4).velocities.T, [np.ones(4), birds / 9])
    assert tracks.warnings == []
    assert read_tracks(saved(staggered()), every=2, frames="3:4").times.tolist() == [6, 8]


def test_every_changes_nothing_where_times_are_common(saved):
    path = saved(long_table(P, header="t,id,x,y,z"))
    np.testing.assert_array_equal(
        read_tracks(path, every=1).velocities, read_tracks(path).velocities
    )


@pytest.mark.parametrize("name", ["fit", "inspect"])
def test_a_file_that_needs_every_says_so(command, saved, name):
    status, _, said = command(name, saved(staggered()))
    assert status == 2
    assert said.endswith("with --every 1\n")
    assert command(name, saved(staggered()), "--every", 1)[0] == 0


def test_a_suggestion_includes_every(command, saved):
    text = staggered("t,id,x,y,x_raw,y_raw").replace("\n", ",,\n").replace("raw,,", "raw")
    words = suggestion_in(command("fit", saved(text))[2])
    assert words == ["--columns", "x=x,y=y", "--every", "1"]
    assert command("fit", saved(text), *words)[0] == 0


@pytest.mark.parametrize(
    ("every", "cause"), [(0, "positive"), (np.nan, "positive"), (1e-9, "more than the limit")]
)
def test_a_bad_interval_is_refused(saved, every, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(saved(staggered()), every=every)
