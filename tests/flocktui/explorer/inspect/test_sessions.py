"""The inspector on a real run, on its replay, and in a real terminal."""

import numpy as np
import pytest

from engine import Model
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from tests.flocktui.explorer.inspect.helpers import open_inspector
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, Terminal


async def test_steps_are_recorded_outside_the_estimate_and_replayed(tmp_path):
    path = tmp_path / "steps.flock"
    live = LiveSource(Model(birds=6, nc=3), seed=1, threads=1, save=path)
    async with open_inspector(live) as inspector:
        await inspector.press("f")
        await inspector.until(
            lambda: live.snapshot().status == "paused" and live.snapshot().picture
        )
        segment = live.snapshot().segment
        assert (segment.model.birds, segment.model.J) == (4, 1)
        made = []
        for key in ("up", "full_stop", "w"):
            await inspector.press(key)
            made.append(inspector.editor.scene)
        assert live.snapshot().picture.sweep == 0
        await inspector.press("enter")
        await inspector.until(lambda: live.snapshot().status == "sampling")
        assert live.snapshot().segment.index == segment.index + 1
        assert inspector.app.main.view_name == "live" and inspector.editor.pause is None

    replay = ReplaySource(path)
    replay.pause()
    replay.seek(0)
    async with open_inspector(replay) as inspector:
        shown = []
        for frame in range(1, replay.snapshot().timeline.frames):
            await inspector.press("n")
            await inspector.until(lambda frame=frame: replay.snapshot().timeline.frame == frame)
            if (picture := replay.snapshot().picture) and picture.origin != "sampled":
                await inspector.until(
                    lambda told=picture.caption: inspector.editor.explanation.caption == told
                )
                shown.append(inspector.editor.scene)
            if len(shown) == len(made):
                break
        assert [each.explanation.title for each in shown] == [
            "Recorded edit",
            *["Recorded step"] * 2,
        ]
        for then, now in zip(made, shown, strict=True):
            assert now.explanation.lines == then.explanation.lines
            assert np.array_equal(now.flock.state, then.flock.state)
        await inspector.press("full_stop")
        await inspector.see("Move 1 ")
        await inspector.press("comma", "comma")  # the copy's own step, and then the replay's
        await inspector.until(lambda: made[1].explanation.lines[0] in inspector.explanation)


async def test_a_replay_marks_what_a_split_and_a_sweep_changed(tmp_path):
    path, made = tmp_path / "eight.flock", {}
    live = LiveSource(Model(birds=6, nc=3), seed=1, threads=1, save=path)
    async with open_inspector(live) as inspector:
        await inspector.press("8")
        # Or the sampler's own first frame could be recorded between the steps.
        await inspector.until(lambda: (now := live.snapshot()).picture and now.status == "paused")
        for key in "kw":
            await inspector.press(key)
            made[inspector.editor.scene.explanation.lines] = inspector.editor.scene.comparison

    replay = ReplaySource(path)
    replay.pause()
    async with open_inspector(replay) as inspector:
        for frame in range(replay.snapshot().timeline.frames):
            replay.seek(frame)
            await inspector.until(lambda frame=frame: replay._shown == frame)
            await inspector.until(lambda: not inspector.editor.work.busy)
            inspector.app.main.draw_frame(draw=True, keys=False)
            await inspector.until(lambda: not inspector.editor.work.busy)
            if change := made.pop(inspector.editor.explanation.lines, None):
                marked = inspector.editor.scene.comparison.entries.adjacency
                assert np.array_equal(marked, change.entries.adjacency)
                await inspector.see("* changed", "#adjacency")
    assert not made


async def test_m_switches_the_rule_of_a_run_which_moves_on_unless_it_was_paused():
    live = LiveSource(Model(birds=6, nc=3), seed=1, threads=1)
    async with open_inspector(live) as inspector:
        await inspector.until(lambda: inspector.editor.scene)
        await inspector.press("m")
        await inspector.until(lambda: inspector.editor.scene and inspector.flock.directed)
        assert live.snapshot().segment.model == Model(birds=6, nc=3, interaction="topological")
        assert not live.snapshot().pause_asked and inspector.app.main.view_name == "inspect"
        await inspector.press("full_stop")
        positions = inspector.flock.positions
        await inspector.press("m")
        assert live.snapshot().segment.model == inspector.editor.scene.model == Model(birds=6, nc=3)
        assert live.snapshot().pause_asked and np.array_equal(inspector.flock.positions, positions)


@pytest.mark.slow
def test_tracked_birds_in_a_plain_terminal_send_only_ascii_and_then_nothing(tmp_path):
    path = tmp_path / "birds.csv"
    path.write_text("id,t,x,y\na,0,0,0\nb,0,1,0\nc,0,5,5\n")
    command = [*FLOCKTUI, "inspect", path, "--rc", "2"]
    with Terminal(command, env={"LANG": "C", "NO_COLOR": "1"}) as terminal:
        terminal.wait_for("3 birds in 2 pieces")
        terminal.send("f")
        terminal.wait_for("paper's four birds")
        terminal.send(".")
        terminal.wait_for("Accepted|Rejected")
        terminal.wait_for_quiet()
        terminal.send("q")
        assert terminal.wait_for_exit() == 0
        assert terminal.output.isascii()
