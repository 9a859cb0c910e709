"""Arrays, simulation formats and exports; and files that are damaged or too large."""

import gzip
import io
import pickle
import sys
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from engine.errors import InputError
from engine.storage.export import export_session
from engine.tracks.readers import limits, read_tracks
from tests.engine.storage.helpers import FORMAT_1
from tests.engine.tracks.readers.helpers import hdf5, matlab_73, netcdf, workbook, written

# Five frames of four birds, each moving (1, 2, 3)/100 a frame.
STEP = np.array([0.01, 0.02, 0.03])
BLOCK = np.random.default_rng(0).random((4, 3)) * 9 + np.arange(5)[:, None, None] * STEP
FRAME, BIRD = np.indices((5, 4)).reshape(2, -1)
LONG = np.column_stack([BIRD, FRAME, BLOCK.reshape(-1, 3)])
COLUMNS = dict(zip(["id", "t", "x", "y", "z"], LONG.T, strict=True))
STRUCTS = np.empty(4, dtype=[(name, object) for name in "txyz"])
STRUCTS[:] = [tuple(LONG[bird::4, 1:].T) for bird in range(4)]
PACKED = xr.Dataset(
    {axis: (("bird", "time"), own) for axis, own in zip("xyz", BLOCK.T, strict=True)}
)
PACKED.x.encoding = {"scale_factor": 0.25, "add_offset": 3.0}
POSES = xr.Dataset(
    {"position": (("time", "space", "keypoints", "individuals"), BLOCK.swapaxes(1, 2)[:, :, None])},
    {"time": np.arange(5.0), "keypoints": ["beak"], "individuals": list("abcd")},
)


def cells_of(block):
    cells = np.empty(len(block), dtype=object)
    cells[:] = list(block)
    return cells


def xyz(comment="", row="B {1} {2} {3}"):
    return "".join(
        f"4\n{comment.format(t)}\n" + "".join(row.format(b, *p) + "\n" for b, p in enumerate(frame))
        for t, frame in enumerate(BLOCK.tolist())
    )


def dump(frames, names="x y z", box="pp pp pp\n0 10\n0 10\n0 10"):
    return "".join(
        f"ITEM: TIMESTEP\n{t}\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS {box}\n"
        f"ITEM: ATOMS id {names}\n"
        + "".join(f"{b} {' '.join(map(str, frame[b]))}\n" for b in np.roll(range(4), t))
        for t, frame in enumerate(frames.tolist())
    )


TILTED = np.array([[10, 0, 0], [2, 10, 0], [0, 0, 10]])
FILES = {
    "npy block": (written(np.save, BLOCK), None),
    "npy birds first": (written(np.save, BLOCK.swapaxes(0, 1)), "id,t,xyz"),
    "npy wider": (written(np.save, np.dstack([BLOCK, BLOCK[..., :1]])), "x,y,z"),
    "npy long": (written(np.save, LONG[::-1]), "id,t,x,y,z"),
    "npy wide": (written(np.save, BLOCK.reshape(5, -1)), "x,y,z,..."),
    "npy records": (written(np.save, np.rec.fromarrays(LONG.T, names=list(COLUMNS))), None),
    "npz": (written(np.savez, positions=BLOCK, times=np.arange(5), other=np.eye(3)), None),
    "npz columns": (written(np.savez_compressed, **COLUMNS), None),
    "npz matrices": (written(np.savez, **dict(zip("xyz", BLOCK.T, strict=True))), "id,t"),
    "npz chosen": (written(np.savez, a=LONG, b=np.array([{}])), "array=a,id,t,x,y,z"),
    "mat": (written(savemat, {"tracks": LONG, "about": {"fps": 1}}), "id,t,x,y,z"),
    "mat columns": (written(savemat, COLUMNS, do_compression=True), None),
    "mat block": (written(savemat, {"pos": BLOCK, "t": np.arange(5)}), None),
    "mat struct": (written(savemat, {"s": COLUMNS | {"K": np.eye(3), "by": "me"}}), None),
    "mat nested": (written(savemat, {"a": {"t": np.arange(5), "b": {"pos": BLOCK}}}), None),
    "mat struct chosen": (written(savemat, {"a": COLUMNS, "b": COLUMNS}), "array=b"),
    "mat field chosen": (written(savemat, {"s": {"a": LONG, "b": LONG}}), "array=s.b,id,t,x,y,z"),
    "mat struct a bird": (written(savemat, {"trx": STRUCTS}, do_compression=True), None),
    "mat cell a frame": (written(savemat, {"a": cells_of(BLOCK), "K": np.eye(3)}), None),
    "mat cell a bird": (written(savemat, {"a": cells_of(BLOCK.swapaxes(0, 1))}), "id,t,xyz"),
    "mat 7.3 cell a frame": (matlab_73({"a": tuple(BLOCK)}), None),
    "mat 7.3 block": (matlab_73({"pos": BLOCK}), None),
    "mat 7.3 long": (matlab_73({"tracks": LONG}), "id,t,x,y,z"),
    "mat 7.3 struct": (matlab_73({f"s/{n}": c[:, None] for n, c in COLUMNS.items()}), None),
    "mat 7.3 struct a bird": (matlab_73({f"trx/{n}": list(STRUCTS[n]) for n in "txyz"}), None),
    "hdf5 block": (hdf5({"run/positions": BLOCK, "video": np.zeros((9, 9, 9, 3))}), None),
    "hdf5 birds first": (hdf5({"a": BLOCK.swapaxes(0, 1)}), "id,t,xyz"),
    "hdf5 columns": (hdf5(COLUMNS | {"id": np.array(list("abcd"), dtype="S")[BIRD]}), None),
    "hdf5 records": (hdf5({"rows": np.rec.fromarrays(LONG.T, names=list(COLUMNS))}), None),
    "hdf5 group a bird": (
        hdf5({f"b{b}/{n}": STRUCTS[b][n] for b in range(4) for n in "txyz"}),
        None,
    ),
    "netcdf 4": (netcdf(PACKED, "h5netcdf"), None),
    "netcdf 3": (netcdf(PACKED, "scipy"), None),
    "movement's poses": (netcdf(POSES, "h5netcdf"), None),
    "movement's boxes": (netcdf(POSES.isel(keypoints=0, drop=True), "h5netcdf"), None),
    "movement's poses in netcdf 3": (netcdf(POSES, "scipy"), None),
    "parquet": (pd.DataFrame(COLUMNS).set_index(["t", "id"]).to_parquet(), None),
    "xlsx": (workbook(about=[["By stereo"]], data=[[], ["Roost"], list(COLUMNS), *LONG]), None),
    "xlsx no header": (workbook(data=LONG), "id,t,x,y,z"),
    "xlsx sheet chosen": (workbook(a=[["x", "y"], [1, 2]], b=[list(COLUMNS), *LONG]), "array=b"),
    "xlsx sheet a bird": (
        workbook(**{f"b{b}": [list("txyz"), *LONG[b::4, 1:]] for b in range(4)}),
        None,
    ),
    "csv": ("id,t,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in LONG), None),
    "xyz": (xyz(), None),
    "extended xyz": (xyz("Time={} Properties=id:I:1:q:R:1:pos:R:3", "{0} 7 {1} {2} {3}"), None),
    "lammps": (dump(BLOCK), None),
    "lammps unwrapped": (dump(BLOCK, "xu yu zu"), None),
    "lammps scaled and tilted": (
        dump(
            (BLOCK - [1, 0, 0]) @ np.linalg.inv(TILTED),
            "xs ys zs",
            "xy xz yz pp pp pp\n1 13 2\n0 10 0\n0 10 0",
        ),
        None,
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_tracks(read, kind):
    tracks = read(*FILES[kind])
    assert tracks.times.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(tracks.positions.reshape(BLOCK.shape), BLOCK, atol=1e-12)
    np.testing.assert_allclose(tracks.velocities, np.tile(STEP, (20, 1)), atol=1e-12)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_can_be_read_in_part(saved, kind):
    content, columns = FILES[kind]
    tracks = read_tracks(saved(content), columns, frames="1:4:3")
    assert tracks.times.tolist() == [1, 4]
    np.testing.assert_allclose(tracks.positions.reshape(2, 4, 3), BLOCK[1::3], atol=1e-12)
    np.testing.assert_allclose(tracks.velocities, np.tile(STEP, (8, 1)), atol=1e-12)


def test_matlab_s_cells_of_words_name_the_birds(read):
    names = ["Zoë", "b", "c", "d"]
    for content in (
        written(savemat, {"pos": BLOCK, "names": np.array(names, dtype=object)}),
        written(savemat, {"pos": BLOCK, "names": np.array(names)}),
        matlab_73({"pos": BLOCK, "names": tuple(names)}),
    ):
        frame = read(content).frame(0)
        assert frame.ids == ("b", "c", "d", "Zoë")
        assert frame.positions[3].tolist() == BLOCK[0, 0].tolist()


def test_hdf5_opens_nothing_outside_the_file(read, saved):
    other, raw = saved(hdf5({"pos": BLOCK}), "other.h5"), saved(BLOCK.tobytes(), "raw")
    layout = h5py.VirtualLayout(BLOCK.shape, float)
    layout[:] = h5py.VirtualSource(str(other), "pos", BLOCK.shape)
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root["linked"] = h5py.ExternalLink(str(other), "pos")
        root.create_dataset("stored", BLOCK.shape, float, external=[(str(raw), 0, BLOCK.nbytes)])
        root.create_virtual_dataset("virtual", layout)
        root["itself"] = root
    with pytest.raises(InputError, match=r"elsewhere \(linked, stored, virtual\)"):
        read(file.getvalue())


def test_a_spreadsheet_s_dates_are_times(read):
    start = datetime(2024, 1, 31, 23, 59, 59)
    rows = [[start + timedelta(seconds=t / 2), b, t, b] for t in range(3) for b in range(2)]
    assert read(workbook(data=[["time", "id", "x", "y"], *rows])).times.tolist() == [0, 0.5, 1]


def test_a_bird_that_crosses_a_periodic_side_keeps_its_heading(read):
    wrapped = (BLOCK - BLOCK[2, 0] + 1e-3) % 10
    assert np.abs(np.diff(wrapped, axis=0)).max() > 9
    np.testing.assert_allclose(read(dump(wrapped)).velocities, np.tile(STEP, (20, 1)))


def test_a_box_that_changes_size_is_warned_of(read):
    text = "0 12".join(dump(BLOCK).rsplit("0 10", 1))
    assert "box changes size" in read(text).warnings[0]


def test_velocities_beside_positions_are_used(read):
    tracks = read(written(np.savez, pos=BLOCK, vel=-BLOCK))
    np.testing.assert_array_equal(tracks.frame(3).velocities, -BLOCK[3])


def test_a_flat_xyz_file_is_two_dimensional(read):
    assert read(xyz(row="B {1} {2} 0")).dim == 2


def test_every_export_of_a_session_opens_alike(tmp_path):
    session = FORMAT_1
    names = {
        "csv": "positions.csv",
        "npz": "session.npz",
        "json": "session.json",
        "xyz": "flocks.xyz",
    }
    for kind in names:
        export_session(session, tmp_path / kind, kind, False)
    with np.load(tmp_path / "npz" / "session.npz") as arrays:
        expected = np.column_stack([arrays["positions_x"], arrays["positions_y"]])
        frames = np.unique(arrays["positions_frame"])
    for kind, name in names.items():
        tracks = read_tracks(tmp_path / kind / name)
        np.testing.assert_array_equal(tracks.positions, expected)
        np.testing.assert_array_equal(tracks.times, frames)
        assert tracks.velocities is None
    with pytest.raises(InputError, match=r"flocktui replay.*flocktui export"):
        read_tracks(session)


def test_a_session_of_mixed_dimensions_loses_no_frame(read):
    tracks = read(
        "frame,segment,sweep,bird,x,y,z\n0,0,0,0,1,2,\n0,0,0,1,3,4,\n1,1,0,0,1,2,5\n1,1,0,1,3,4,6\n"
    )
    assert tracks.positions[:, 2].tolist() == [0, 0, 5, 6]
    assert any("mixes 2-D and 3-D" in note for note in tracks.notes)


def absurd_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**6, 3)}
    return written(np.lib.format.write_array_header_1_0, header)


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


REFUSED = {
    "birds × frames": written(np.save, BLOCK.swapaxes(0, 1)),
    "not frames × birds × 2 or 3": written(np.save, BLOCK.T),
    "could be any of a .*, b ": written(np.savez, a=BLOCK, b=BLOCK),
    "may be birds × frames": written(np.savez, pos=BLOCK, t=np.arange(4)),
    "complex": written(np.save, BLOCK * 1j),
    "limit of 400,000,000 values": absurd_npy(),
    "limit of 400,000,000": zipped("a.npy", absurd_npy()),
    "a zip with no arrays": zipped("notes.txt", ""),
    "cut short .*no item named": zipped("xl/workbook.xml", ""),
    "damaged or cut short": written(np.save, BLOCK)[:-9],
    "no matrix of real numbers": written(savemat, {"s": {"x": 1}}),
    "damaged or cut short .Unable": b"MATLAB 7.3 MAT-file" + bytes(600),
    "ends inside the frame at line 1": "999999999999\n\nB 1 2 3\n",
    "line 7 should give a frame's number": "4\n\n" + "B 1 2 3\n" * 5,
    "ends inside the frame at line 61": dump(BLOCK).rsplit("\n", 2)[0],
    "pandas table": hdf5({"df/table": LONG}, attributes={"df@pandas_type": "frame_table"}),
    "any sheet of a, b: choose, as in --columns array=a": workbook(
        a=[list(COLUMNS), *LONG], b=[list(COLUMNS), *LONG]
    ),
    "only JSON that opens": '{"birds": []}',
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


class Marker:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(read, tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    for content in pickle.dumps(objects), written(np.save, objects), written(np.savez, x=objects):
        with pytest.raises(InputError, match="pickle"):
            read(content)
    assert not (tmp_path / "unpickled").exists()


def test_the_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    zeros = np.zeros((2000, 3))
    for content in (
        gzip.compress(b"0,0\n" * 5000),
        written(np.savez_compressed, a=zeros),
        written(savemat, {"a": zeros}, do_compression=True),
        written(savemat, {"a": {"b": zeros}}, do_compression=True),
        hdf5({"a": zeros}, compression="gzip", chunks=zeros.shape),
        workbook(a=zeros[:200]),
    ):
        assert len(content) < 10_000
        with pytest.raises(InputError, match="limit of 10,000 bytes"):
            read(content)


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POSITIONS", 10)
    assert read("x,y\n" + "1,2\n" * 10).sizes.tolist() == [10]
    with pytest.raises(InputError, match="limit of 10 rows"):
        read("x,y\n" + "1,2\n" * 11)


def test_without_h5py_an_hdf5_file_says_what_it_needs(read, monkeypatch):
    content = hdf5({"positions": BLOCK})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="needs h5py: run pip install h5py"):
        read(content)
