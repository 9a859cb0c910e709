"""The sentence that gives the result, the Compare view, and getting pictures out and tracks in."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from engine.live.snapshot import Segment
from engine.model.parameters import OPENING_FLOCK, with_other_rule
from flocktui.explorer.panels.parameters import PARAMETERS
from flocktui.explorer.panels.sentences import result_in_words
from flocktui.explorer.shared.canvas_widget import BorderedPanel
from flocktui.text import percent
from tests.engine.storage.helpers import ROOT
from tests.flocktui.explorer.helpers import (
    SMALL_GRAPHS,
    FakeSource,
    exploring,
    result_of,
    snapshot_of,
    torn_flock,
)

METRIC, TOPOLOGICAL = OPENING_FLOCK, with_other_rule(OPENING_FLOCK)
WHOLE = result_of(TOPOLOGICAL, 1.0, interval=(0.998, 1.0))


def pair(first=0.18, error=0.002, random=0.99, second=WHOLE, other=TOPOLOGICAL, **flags):
    own = result_of(METRIC, first, error, **flags)
    drawn = result_of(METRIC.replace(ensemble="random"), random, 0.001)
    beside = snapshot_of(other, second, None, torn_flock())
    return snapshot_of(METRIC, own, drawn, torn_flock(), [[1, 2] * 50] * 2, second=beside)


def said(snapshot):
    words, verdict = result_in_words(snapshot)
    return f"{''.join(text for text, _ in words)} {verdict}".strip()


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ((0.183, 0.002), "18%"),
        ((0.183, 0.015), "about 18%"),
        ((0.4, 0.052), "29 to 51%"),
        ((0.998, 0.0005), "over 99%"),
        ((1.0, None, (0.947, 1.0)), "over 94%"),
        ((0.0, None, (0.0, 0.0018)), "under 1%"),
        ((0.37, 0.002, None, False), "perhaps 40%"),
        ((0.37,), "perhaps 40%"),
    ],
)
def test_a_percentage_is_no_surer_than_its_estimate(details, words):
    assert percent(result_of(METRIC, *details)) == words


def test_the_sentence_gives_both_rules_and_a_verdict_only_if_it_was_measured():
    assert said(pair()) == (
        "With 8 neighbours per bird, a metric flock stays whole 18% of the time, and a "
        "topological flock over 99%. Aligning costs entropy, which tears flocks."
    )
    assert said(pair(first=0.97)).endswith("Both hold together.")
    for doubtful in (pair(converged=False), pair(random=0.2)):
        assert said(doubtful).endswith("flock over 99%.")
    assert "of the time. And a topological flock?" in said(pair(second=None))
    assert "%" not in said(replace(pair(), segments=(Segment(0, METRIC),)))


def test_the_sentence_names_whatever_else_differs():
    assert "topological flock (n_c 7) over" in said(pair(other=TOPOLOGICAL.replace(nc=7)))
    assert "flock (n_c 7, N 9) over" in said(pair(other=TOPOLOGICAL.replace(nc=7, birds=9)))
    assert re.search(
        r"flock \(N 32\) .* flock \(N 64\)", said(pair(other=METRIC.replace(birds=64)))
    )


def test_with_no_second_flock_it_takes_an_earlier_segment_only_if_just_the_rule_differs():
    alone = replace(pair(), second=None)
    for changes, is_used in (({}, True), ({"nc": 7}, False), ({"birds": 16}, False)):
        earlier = Segment(0, TOPOLOGICAL.replace(**changes), WHOLE)
        assert ("topological" in said(replace(alone, segments=(earlier, alone.segment)))) == is_used


@pytest.mark.parametrize("size", [(64, 18), (80, 24), (160, 48)])
async def test_the_first_screen_has_the_result_every_panel_and_the_flock_largest(size):
    async with exploring(FakeSource(pair()), size) as ui:
        await ui.see(r"(?s)whole\s+18%.*over 99%")
        await ui.see(
            r"(?s)(?=.* mode)(?=.*0\.1800 ?± ?0\.0020)(?=.* sweep)(?=.*─ P_c)(?=.*birds N)"
        )
        panels = [each for each in ui.app.main.view.query(BorderedPanel) if each.display]
        assert max(panels, key=lambda each: each.region.area).TITLE == "Flock" and len(panels) >= 5
        if size[1] > 18:
            await ui.see("Metric birds align with all within a distance")
            await ui.press("down")
            await ui.see("n_c: how many birds each aligns with")
            await ui.press("tab")
            await ui.see("P_c beside that of birds that do not align")
        explanations = [each.explanation for each in panels]
        assert all(0 < len(text) < 79 for text in explanations)
        await ui.press("5")
        await ui.see(r"(?s)Metric flock.*Topological flock.*k = 3.*whole 18%.*whole over 99%")
        await ui.see("■ topological +● metric")


def test_every_parameter_is_explained_within_a_line():
    assert max(len(each.meaning) for each in PARAMETERS.values()) < 79


async def test_m_keeps_n_c_in_every_view_and_restores_one_that_it_had_to_change():
    async with exploring(LiveComparison(SMALL_GRAPHS, threads=1)) as ui:
        for view in "1345":
            rule = ui.model.interaction
            await ui.press(view, "m")
            await ui.until(lambda rule=rule: ui.snapshot.second.segment.model.interaction == rule)
            assert ui.model.interaction != rule and ui.model.nc == 3
        ui.app.source.set_model(SMALL_GRAPHS.replace(nc=2.75))
        await ui.press("m")
        await ui.see("A topological n_c is whole")
        await ui.press("m")
        await ui.until(lambda: ui.model == SMALL_GRAPHS.replace(nc=2.75))


async def test_compare_moves_both_flocks_and_lets_any_parameter_be_the_difference(tmp_path):
    async with exploring(LiveComparison(SMALL_GRAPHS, threads=1, save=tmp_path / "a.flock")) as ui:
        await ui.press("5", "+")
        await ui.see("scanning")
        await ui.until(lambda: ui.model.nc == ui.snapshot.second.segment.model.nc == 4)
        await ui.press("d")
        await ui.see("The two flocks differ in")
        await ui.press("down", "down", "enter")
        await ui.see("Metric flock, N 8 .*Metric flock, N 16")
        await ui.press("right")
        await ui.see("birds N +8 ‹32›")
        await ui.see("(?s)P_c.*P_c.*■ N 32 +● N 8")
        assert ui.model.birds == 8
    async with exploring(ReplaySource(tmp_path / "a.flock"), view="compare") as ui:
        await ui.press("end")
        await ui.see("(?s)Metric flock, N 8 .*Metric flock, N 32.*■ N 32")
        assert "difference" not in ui.footer


async def test_a_replay_with_no_second_flock_says_so_and_branches_into_both():
    async with exploring(ReplaySource(ROOT / "sessions/graphs-256.flock"), view="compare") as ui:
        await ui.see("No second flock was recorded")
        await ui.press("b")
        await ui.see("(?s)Topological flock.*a scans n_c")


async def test_p_saves_the_view_and_its_plots_and_replaces_nothing(monkeypatch):
    async with exploring(FakeSource(pair())) as ui:
        await ui.see("3 zeros")
        await ui.press("p")
        await ui.see(r"Saved this view as pictures/live-1\.svg, and")
        first = Path("pictures/live-1.svg").read_bytes()
        monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
        await ui.press("p")
        await ui.see(r"(?s)live-2\.svg.*'figures'")
    assert Path("pictures/live-1.png").read_bytes().startswith(b"\x89PNG")
    assert Path("pictures/live-1.pdf").read_bytes().startswith(b"%PDF")
    assert Path("pictures/live-1.svg").read_bytes() == first
    text = "".join(ElementTree.parse("pictures/live-2.svg").getroot().itertext())
    assert "18%" in text and "Saved" not in text


async def test_o_opens_tracks_and_asks_for_their_columns_until_they_are_right():
    rows = [f"{bird},{t},{bird + t / 8},{bird * bird / 4}" for t in range(9) for bird in range(5)]
    Path("[b]birds.csv").write_text("\n".join(["p,q,r,s", *rows]))
    async with exploring(FakeSource(pair())) as ui:
        await ui.press("o")
        await ui.see("A file of tracked birds")
        await ui.press("enter")
        await ui.type("[b]birds.csv")
        await ui.see("How to read it")
        await ui.type("--colour red")
        await ui.see("write it as --columns")
        await ui.type("id,t,x,nonsense")
        await ui.see("cannot use 'nonsense'")
        await ui.type("id,t,x,y")
        await ui.see(r"Frame 0.*\[b\]birds.csv")
        assert ui.app.main.view_name == "inspect"
