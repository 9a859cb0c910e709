import threading
import time

import pytest

import engine
from engine import InputError
from engine.live import recording_file
from engine.live.recorder import Recorder
from engine.live.resuming import start_run
from engine.live.sampler import LiveSource
from engine.storage import library
from engine.storage.errors import FileInTheWay
from engine.storage.frames import Plan
from engine.storage.reader import Reader
from engine.storage.summary import summarise
from engine.storage.tables import load_session
from engine.storage.writer import Writer
from tests.engine.storage.helpers import (
    GRAPH,
    eventually,
    paused,
    recorded_sweeps,
    shown,
    sweeps_of,
    timeless,
)


def test_the_file_gives_the_estimates_that_were_on_screen(kept):
    source = kept(LiveSource(GRAPH, seed=1))
    shown(source, lambda snapshot: snapshot.segment.random)
    snapshot = paused(source)
    stored = summarise(source.flush().result())
    assert stored["sampling_seconds"] == snapshot.segment.result.sampling_seconds
    assert timeless(stored) == timeless(snapshot.segment.result)
    assert stored["random"] == snapshot.segment.random.to_dict()


def test_resuming_goes_on_as_if_it_had_never_stopped(kept, tmp_path):
    first = kept(LiveSource(GRAPH.replace(nc=2), seed=1, save=tmp_path / "a.flock"))
    shown(first, sweeps_of)
    first.set_model(GRAPH)
    shown(first, sweeps_of)
    first.close()
    stopped_at = recorded_sweeps(tmp_path / "a.flock")
    second = kept(LiveSource.resumed(tmp_path / "a.flock"))
    shown(second, lambda snapshot: sweeps_of(snapshot) > stopped_at)
    earlier, last = (segment.result for segment in paused(second).segments)
    assert earlier.model.nc == 2
    assert timeless(last) == timeless(engine.sample(GRAPH, seed=last.seed, sweeps=last.sweeps))


def test_naming_moves_an_unnamed_recording_and_never_deletes_a_named_one(kept, tmp_path):
    source = kept(LiveSource(GRAPH, seed=1))
    unnamed = source.flush().result()
    first = source.save_as(tmp_path / "new" / "first.flock").result()
    assert source.snapshot().file == first
    assert not unnamed.exists()
    (tmp_path / "second.flock").write_text("mine")
    with pytest.raises(FileInTheWay):
        source.save_as(tmp_path / "second.flock").result()
    assert (tmp_path / "second.flock").read_text() == "mine"
    second = source.save_as(tmp_path / "second.flock", overwrite=True).result()
    assert source.save_as(second).result() == second
    eventually(lambda: recorded_sweeps(second) > recorded_sweeps(first))
    assert {info.path for info in library.recent_sessions()} == {first, second}


def test_a_second_writer_is_refused(kept, tmp_path):
    path = kept(LiveSource(GRAPH, save=tmp_path / "a.flock")).flush().result()
    (tmp_path / "alias.flock").symlink_to(path)
    other = kept(LiveSource(GRAPH))
    for attempt in (
        lambda: LiveSource.resumed(path),
        lambda: LiveSource.resumed(tmp_path / "alias.flock"),
        lambda: LiveSource(GRAPH, save=path, overwrite=True),
        lambda: other.save_as(path, overwrite=True).result(),
    ):
        with pytest.raises(InputError, match="being recorded"):
            attempt()


def test_with_nowhere_to_write_it_goes_on_and_can_save_elsewhere(kept, tmp_path):
    (tmp_path / "file").touch()
    source = kept(LiveSource(GRAPH, seed=1, save=tmp_path / "file" / "a.flock"))
    snapshot = shown(source, lambda snapshot: snapshot.notices and sweeps_of(snapshot))
    assert snapshot.file is None
    assert "not a directory" in snapshot.notices[0].text
    with pytest.raises(InputError, match="cannot write"):
        source.flush().result()
    result = paused(source).segment.result
    assert timeless(summarise(source.save_as(tmp_path / "b.flock").result())) == timeless(result)


@pytest.mark.slow
def test_after_a_full_disk_another_file_takes_every_segment_and_step(kept, tmp_path):
    source = kept(LiveSource(GRAPH, seed=1, save=tmp_path / "full.flock"))
    shown(source, sweeps_of)
    paused(source)
    written = recorded_sweeps(source.flush().result())
    source._recorder._file._database.execute("PRAGMA max_page_count = 1")  # SQLite's own "full"
    source.resume()
    snapshot = shown(source, lambda snapshot: snapshot.file is None)
    assert "disk is full" in snapshot.notices[-1].text
    assert recorded_sweeps(tmp_path / "full.flock") >= written

    source.record_step(snapshot.picture.flock, "edited", "made while the disk was full")
    source.set_model(GRAPH.replace(nc=4))
    shown(source, sweeps_of)
    live = paused(source).segments
    path = source.save_as(tmp_path / "elsewhere.flock").result()
    stored = summarise(path)["segments"]
    assert [timeless(each) for each in stored] == [timeless(each.result) for each in live]
    assert "made while the disk was full" in load_session(path).flocks["caption"]


@pytest.mark.parametrize("name", ["a.flock", "b.flock"])
def test_a_file_deleted_while_recording_can_be_saved_again(kept, tmp_path, name):
    source = kept(LiveSource(GRAPH, seed=1, save=tmp_path / "a.flock"))
    shown(source, sweeps_of)
    source.set_model(GRAPH.replace(nc=4))
    paused(source)
    source.flush().result().unlink()
    assert len(summarise(source.save_as(tmp_path / name).result())["segments"]) == 2


def test_counts_are_committed_in_the_middle_of_a_long_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_file, "COMMIT_SECONDS", 0.0)
    path, plan = tmp_path / "a.flock", Plan(0, GRAPH, 1, "auto", 4)
    run, recording, seen = start_run(plan, 1), Recorder(1, lambda *_: None, print), []
    store = Writer._put

    def slow_store(writer, first, array, interruptible):
        if interruptible:  # the chains' arrays, since no flock is stored
            seen.append(recorded_sweeps(path))
            run.advance(1)
            recording.note(plan, run.record)
        return store(writer, first, array, interruptible)

    monkeypatch.setattr(Writer, "_put", slow_store)
    recording.create(plan, path, False).result()
    run.advance(10)
    recording.note(plan, run.record)
    recording.save().result()
    recording.offer_checkpoint(plan, run, force=True)
    recording.close(interrupted=False)
    assert seen == list(range(10, 10 + len(seen))) and len(seen) >= 4
    with Reader(path) as reader:
        assert reader.checkpoint(plan).record.history.sweeps == 10


def test_a_second_close_waits_for_the_first(tmp_path, monkeypatch):
    source, close = LiveSource(GRAPH, seed=1, save=tmp_path / "a.flock"), Recorder.close
    shown(source, sweeps_of)
    saving, order = threading.Event(), []

    def slowly(*arguments):
        saving.set()
        time.sleep(0.3)
        close(*arguments)
        order.append("saved")

    monkeypatch.setattr(Recorder, "close", slowly)
    (first := threading.Thread(target=source.close)).start()
    saving.wait()
    source.close()
    order.append("returned")
    first.join()
    assert order == ["saved", "returned"]
