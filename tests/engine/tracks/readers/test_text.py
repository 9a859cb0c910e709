"""Delimited text, as people save it."""

import gzip
import re

import numpy as np
import pytest

from engine.errors import InputError
from engine.tracks.readers.cells.table import TEXT, ranked
from tests.engine.tracks.readers.helpers import block_of, csv, flight, suggested

CLEAN = """\
t,id,x,y
0,Zoë,1234.5,-2.25
0,b10,3,4
0,b2,5,6.5
0.5,Zoë,1235.5,-2.25
0.5,b2,5,7.5
"""
BODY = CLEAN.split("\n", 1)[1]
EXPECTED = [
    (0.0, {"b2": [5, 6.5], "b10": [3, 4], "Zoë": [1234.5, -2.25]}),
    (0.5, {"b2": [5, 7.5], "Zoë": [1235.5, -2.25]}),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "stray byte": ("# é é\n" + CLEAN).encode().replace("ë".encode(), b"\xeb", 1),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("123", "1.23"),
    "thousands spaces": CLEAN.replace(",", "\t").replace("123", "1 23"),
    "thousands commas": re.sub(r"1(23\d\.5)", r'"1,\1"', CLEAN),
    "spaces": "# t  id  x (m)  y (m)\n" + BODY.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "units": "Time [s],Track ID,POS_X (µm),Pos_Y (µm)\n" + BODY,
    "row of units": "t,id,x,y\ns,,m,m\n" + BODY,
    "title": "Roost,2019,11,3\nx and y, by stereo\n\n" + CLEAN,
    "site": "Site,lat,lon\nRoost,41.9,12.5\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "reversed": "t,id,x,y\n" + "\n".join(BODY.split()[::-1]),
    "joined files": CLEAN + "\ufeff" + CLEAN,
    "total": CLEAN + "Total,5,2483,13.5\n",
    "minus sign": CLEAN.replace("-", "−"),
    "gaps": CLEAN + "0.5,b10,NaN,4\n0.5,b11,,\n0.5,b12,NA,1\n,b13,1,1\n0.5,,1,1\n",
    "clock": CLEAN.replace("\n0,", "\n12:00:01,").replace("\n0.5,", "\n12:00:01.5,"),
    "dates": re.sub(r"\n0", "\n2024-01-31T12:00:00", CLEAN),
    "empty z": "t,id,x,y,z\n" + BODY.replace("\n", ",\n"),
}


def contents(tracks):
    frames = map(tracks.frame, range(len(tracks)))
    return [(f.time, dict(zip(f.ids, f.positions.tolist(), strict=True))) for f in frames]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(read, spelling):
    tracks = read(SPELLINGS[spelling])
    assert contents(tracks) == EXPECTED
    assert tracks.frame(0).ids == ("b2", "b10", "Zoë")


def test_notes_say_what_was_used_and_dropped(read):
    notes = read("Frame,bird,x,y,mass\n0,1,0,0,5\n0,2,,1,5\n0,3,0,0,5\n0,3,0,0,5\n").notes
    assert notes[:4] == (
        "columns: id = bird, t = Frame, x, y",
        "not used: mass",
        "dropped 1 sighting without a whole position, first on line 3",
        "dropped 1 repeated sighting",
    )
    assert "kept 1 position shared with another bird" in notes


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("seconds,x1,y1,x2,y2", None),
        ("Time (s),1_X,1_Y,2_X,2_Y", None),
        ("t,pos_x_1,pos_y_1,pos_x_2,pos_y_2", None),
        ("t,x[1],y[1],x[2],y[2]", None),
        ("t,x,y,x,y", "t,x,y,..."),
        ("", "t,x,y,..."),
        ("", "t,x1,y1,x2,y2"),
    ],
)
def test_wide_layouts(read, header, columns):
    tracks = read(f"{header}\n0.2,5,6,nan,nan\n0.1,1,2,3,4\n0.3,,,,\n", columns)
    assert contents(tracks) == [(0.1, {"1": [1, 2], "2": [3, 4]}), (0.2, {"1": [5, 6]}), (0.3, {})]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "t,id,x,y"),
        ("", "x=3,y=4,id=2,t=1"),
        ("a,b,c,d\n", "t,id,x,y"),
        ("when,who,East,North\n", "x=east,y=North,id=who,t=when"),
    ],
)
def test_columns_can_be_named(read, header, columns):
    assert contents(read(header + BODY, columns)) == EXPECTED


def test_a_bare_list_of_points_is_one_frame(read):
    assert contents(read("0.5 1 2\n3 4.5 5.5\n")) == [(0, {"0": [0.5, 1, 2], "1": [3, 4.5, 5.5]})]
    assert contents(read("0.5 1.5 0\n3 4.5 0\n")) == [(0, {"0": [0.5, 1.5], "1": [3, 4.5]})]


def test_a_bird_may_be_numbered_in_any_style(read):
    tracks = read("id,t,x,y\n1,0,0,0\n1.0,1,1,0\n1.000e+00,2,2,0\n#2,0,5,5\n")
    assert tracks.labels == ("#2", "1")


@pytest.mark.parametrize(
    ("text", "last_frame"),
    [
        ("id,t,x,y,track\n1,0,0,0,1\n2,0,1,1,2\n1,1,3,3,2\n", {"2": [3, 3]}),
        ("t,id,x,y,x_smooth\n0,1,0,0,7\n", {"1": [7, 0]}),
        ("t,id,x,y,Altitude (m)\n0,1,0,0,7\n0,2,0,0,8\n", {"1": [0, 0, 7], "2": [0, 0, 8]}),
        ("Zeit,x,y\n0,0,0\n0,1,1\n1,2,2\n1,3,3\n", {"0": [2, 2], "1": [3, 3]}),
        ("t,id,head_x,head_y,tail_x,tail_y\n0,1,2,3,4,5\n", {"1": [2, 3]}),
        ("1,.1,.2,.5\n2,.3,.4,.5\n1,.5,.6,1.5\n2,.7,.8,1.5\n", {"1": [0.5, 0.6], "2": [0.7, 0.8]}),
    ],
)
def test_an_ambiguous_file_shows_the_option_that_settles_it(read, text, last_frame):
    assert contents(read(text, suggested(read, text)))[-1][1] == last_frame


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("", None, "empty"),
        ("t,id,x,y\n", None, "no rows"),
        (CLEAN + "0.5,b2,9,9\n", None, r"b2 is in two places at time 0.5 \(line 6 and line 7"),
        (CLEAN + "1,b2,5,5,7,5\n", None, "line 7 has 6 cells"),
        (CLEAN + "1,b2,5", None, "line 7 has 3 cells"),
        (CLEAN + "1,b2,1_0,5\n", None, "line 7: '1_0' in x is not a number"),
        (CLEAN + "#REF!,b2,1,5\n", None, "'#REF!' in t is not a number"),
        (CLEAN + '1,"b2,1,5\n1,b3,1,5\n', None, "line 7 has a stray quotation"),
        (CLEAN + "1,b2,1e200,5\n", None, "line 7 has a coordinate beyond"),
        (EUROPEAN + "1;b2;1.234;5\n", None, "one decimal mark"),
        ("x\ty\n1.234\t5\n987\t6\n", None, "could be a decimal or a number of thousands"),
        ("x;y\n1,234;5\n987;6\n", None, "could be a decimal or a number of thousands"),
        ("x (m),y (m),z (cm)\n1,2,3\n", None, "differ in their units"),
        ("x,y,z\nm,m,cm\n1,2,3\n", None, "differ in their units"),
        ("x,y,z,vx,vy\n1,2,3,4,5\n", None, "only vx and vy"),
        ("east,north\n1,2\n", None, "which columns are x and y among east, north"),
        ("t,x,y,x.1,y.1\n0,1,2,3,4\n", None, "both a plain and a numbered"),
        ("t,x1,y1,x1_err,y1_err\n0,1,2,3,4\n", None, "x1_err, y1_err may not be a bird"),
        ("t,x1,y1,x2\n0,1,2,3\n", None, "bird 2 has x2 but no column for y"),
        ('"t" "x" "y"\n"1" 0 1.5 2.5\n', None, "3 names, but line 2 has 4 cells"),
        ("0,1,2\n1.5,2.5,3.5\n", None, "the columns' numbers"),
        ("0,1.5,2.5\n1,2.5,3.5\n", None, "perhaps --columns id,x,y"),
        ("".join(f"{n},{n * n},7\n" for n in range(1, 7)), None, "perhaps --columns id,x,y"),
        (CLEAN, "x=nope", "no column 'nope'; there are t, id, x, y"),
        (CLEAN, "x=x,y=x", "two roles"),
        (CLEAN, "x,x", "x twice"),
        (CLEAN, "speed", "cannot use 'speed'"),
        (CLEAN, "t,id,x,y,z", "only 4"),
    ],
)
def test_refusals_name_the_cause(read, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns)


def test_differences_are_central_and_never_bridge_a_gap(read):
    rows = [f"{t},a,{t * t},0" for t in (0, 1, 2, 3, 100)] + ["0,b,0,1", "2,b,0,3", "3,b,0,5"]
    tracks = read("t,id,x,y\n" + "\n".join(rows))
    np.testing.assert_array_equal(tracks.frame(0).velocities, [[1, 0], [np.nan, np.nan]])
    np.testing.assert_array_equal(tracks.frame(2).velocities, [[4, 0], [0, 2]])
    np.testing.assert_array_equal(tracks.frame(3).velocities, [[5, 0], [0, 2]])
    assert tracks.frame(4).velocities is None


def test_given_velocities_come_before_differences(read):
    tracks = read("t,id,x,y,vel_x,vel_y\n0,a,0,0,7,8\n1,a,1,0,7,9\n")
    assert tracks.frame(1).velocities.tolist() == [[7, 9]]


def test_birds_with_no_names_have_no_differences(read):
    assert read("t,x,y\n0,0,0\n0,5,5\n1,5,6\n1,0,1\n").velocities is None


@pytest.mark.parametrize("order", ["by time", "by animal", "backwards", "shuffled"])
@pytest.mark.parametrize(("birds", "frames"), [(120, 2), (4, 1800), (3, 17), (257, 3), (2, 500)])
def test_names_and_dates_are_read_in_any_order_of_rows(read, birds, frames, order):
    positions = flight(frames, birds)[0].round(3)
    keys = list(np.ndindex(frames, birds))
    keys = {
        "by time": keys,
        "by animal": sorted(keys, key=lambda key: key[::-1]),
        "backwards": keys[::-1],
        "shuffled": np.random.default_rng(0).permutation(keys).tolist(),
    }[order]
    rows = [
        (f"2020-05-01 10:{t // 60:02}:{t % 60:02}.000", f"b{b:03}", *positions[t, b])
        for t, b in keys
    ]
    tracks = read("timestamp,id,x,y\n" + csv(*rows))
    assert tracks.labels == tuple(f"b{b:03}" for b in range(birds))
    assert np.array_equal(block_of(tracks), positions)
    assert np.array_equal(np.diff(tracks.times), np.ones(frames - 1))


def test_text_is_ranked_as_python_sorts_it():
    for size in (0, 1, 16, 17, 120, 1000):
        for runs in (1, 2, 3, 7):
            words = [f"é{n:04}" * (1 + n % 5) for n in range(size)] * runs
            kinds, ranks = ranked(np.array(words, dtype=TEXT))
            assert kinds.tolist() == sorted({*words}) and [kinds[rank] for rank in ranks] == words
