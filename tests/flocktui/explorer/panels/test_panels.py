"""What the Live view shows for a given snapshot, the degenerate ones above all."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.snapshot import Notice
from engine.model.spectrum import Spectrum
from engine.statistics.estimate import Measurement
from flocktui.explorer.panels.estimates import Readout, TracePanel
from flocktui.explorer.panels.flock import FlockPanel, SpectrumPanel
from flocktui.explorer.panels.histogram import HistogramPanel
from flocktui.explorer.shared.feed import Feed
from tests.flocktui.explorer.helpers import (
    FakeSource,
    exploring,
    result_of,
    snapshot_of,
    torn_flock,
)

MODEL = Model(birds=6, nc=2, dim=2)
PAIR = Model(birds=2, nc=1)
PANELS = (FlockPanel, TracePanel, SpectrumPanel, HistogramPanel, Readout)
USUAL = snapshot_of(
    MODEL,
    result_of(MODEL, 0.3, 0.002),
    result_of(MODEL, 0.99, 0.0004),
    torn_flock(),
    [[1, 2, 3, 1] * 100] * 2,
    file=Path("x.flock"),
)
DEGENERATE = {
    "no samples": snapshot_of(MODEL),
    "no sweeps": snapshot_of(MODEL, chains=[[], []]),
    "always whole": snapshot_of(
        PAIR,
        *[result_of(PAIR, 1.0, interval=(0.999, 1.0))] * 2,
        Flock.from_links(2, [(0, 1)], J=1, nc=1),
        [[1] * 600] * 2,
    ),
    "never whole": snapshot_of(
        PAIR,
        result_of(PAIR, 0.0, interval=(0.0, 0.001)),
        None,
        Flock.from_positions([(0, 0, 0), (1, 1, 1)], J=1, rc=0.1),
        [[2]],
    ),
    "too few sweeps": snapshot_of(MODEL, result_of(MODEL, 0.5, converged=False)),
}


def drawn(panel, snapshot, width=60, height=20):
    return panel(Feed()).draw_snapshot(snapshot, width, height).text().plain


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_snapshots_draw_at_every_size(name):
    for panel in PANELS:
        for size in ((1, 1), (5, 2), (13, 5), (24, 9), (180, 56)):
            text = drawn(panel, DEGENERATE[name], *size)
            assert [len(line) for line in text.split("\n")] == [size[0]] * size[1]
            assert "nan" not in text and "± 0 " not in text


def test_far_apart_estimates_each_get_their_own_scale():
    text = drawn(HistogramPanel, USUAL)
    motional, random, *_ = text.split("\n")
    for ruler, point, p in ((motional, "●", 0.3), (random, "◆", 0.99)):
        zero, one = ruler.rindex("0"), ruler.rindex("1")
        assert (ruler.index(point) - zero - 1) / (one - zero - 2) == pytest.approx(p, abs=0.02)
    assert text.count("└") == 2 and "0.300" in text and "0.990" in text
    assert text.count("█") > 20 and text.count("▒") > 20


def test_close_estimates_share_one_scale():
    close = snapshot_of(MODEL, result_of(MODEL, 0.5, 0.01), result_of(MODEL, 0.56, 0.01))
    text = drawn(HistogramPanel, close)
    assert text.count("└") == 1 and text.count("█") > 20 and text.count("▒") > 20


def test_a_bound_is_shown_as_one():
    assert "> 0.999" in drawn(Readout, DEGENERATE["always whole"])
    assert "< 0.001" in drawn(Readout, DEGENERATE["never whole"])
    assert "P(k)" in drawn(HistogramPanel, DEGENERATE["never whole"])


def test_an_estimate_that_has_not_converged_is_flagged():
    doubtful = snapshot_of(MODEL, result_of(MODEL, 0.3, 0.02, converged=False))
    assert "0.300 ± 0.020 ?" in drawn(Readout, doubtful, 26, 4)
    assert "not converged" in drawn(Readout, doubtful, 26, 4)
    assert "?" in drawn(HistogramPanel, doubtful).split("\n")[0]


def test_a_note_keeps_its_advice():
    note = "one chain cannot be checked against another: use two or more"
    alone = snapshot_of(MODEL, replace(result_of(MODEL, 0.3, 0.02, converged=False), note=note))
    assert note in " ".join(drawn(Readout, alone, 26, 9).split())


def test_the_spectrum_marks_zero_modes_and_admits_to_being_partial():
    assert drawn(SpectrumPanel, USUAL).count("×") == 3 + 1  # and one in the legend
    lowest = Spectrum(np.array([0.0] * 50_000 + [2.0, 3.0]), 50_000, complete=False, settled=False)
    text = drawn(SpectrumPanel, replace(USUAL, picture=replace(USUAL.picture, spectrum=lowest)))
    assert "lowest modes only" in text and "50,000 zeros" in text and "gap < 2" in text


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
async def test_every_panel_and_the_main_keys_fit(size):
    async with exploring(FakeSource(USUAL), size) as ui:
        for words in (
            "0.3000 ± 0.0020",
            "in 3 pieces",
            "3 zeros",
            "share of time",
            "% of resamples",
            "sampling",
        ):
            await ui.see(words)
        if size[0] > 80:  # a narrow legend has no room for it
            await ui.see("burn-in")
        assert ui.footer.split()[:4] == ["space", "pause", ".", "step"]
        assert ui.footer.split()[-4:] == ["?", "help", "q", "quit"]


async def test_the_screen_follows_the_source_and_tells_each_notice_once_as_text():
    source = FakeSource(snapshot_of(MODEL, status="compiling"))
    async with exploring(source) as ui:
        await ui.see("Compiling")
        await ui.press("space", ".")
        await ui.until(lambda: source.calls == ["pause", ("step", 1)])
        notice = Notice(1, "error", "[/b] is \x1b[2J")
        source.current = replace(USUAL, status="failed", notices=(notice,))
        await ui.see(r"(?s)failed.*Stopped.*┃ \[/b\] is \\x1b\[2J")
        ui.app.clear_notifications()
        source.current = replace(source.current, status="paused")
        await ui.see("space resume")
        assert not ui.app._notifications


async def test_zoom_help_and_a_tiny_window():
    async with exploring(FakeSource(USUAL)) as ui:
        await ui.see("in 3 pieces")
        await ui.press("tab", "tab", "z")
        await ui.until(
            lambda: (
                "Pieces, k" not in ui.text
                and "Controls" not in ui.text
                and "in 3 pieces" in ui.text
            )
        )
        await ui.press("tab")
        await ui.until(lambda: "Pieces, k" in ui.text and "Metric flock" not in ui.text)
        await ui.press("z", "?")
        await ui.see("entropy")
        await ui.press("end")
        await ui.see("zoom the focused panel")
        await ui.press("escape")
        await ui.resize(20, 5)
        await ui.see("Needs 64×18")
        await ui.resize(80, 24)
        await ui.see("(?s)Controls.*in 3 pieces")


@pytest.mark.parametrize(
    ("found", "shown"),
    [
        (Measurement(0.9123, 0.004, 1.0, True), "0.912 ± 0.004 "),
        (Measurement(0.9123, 0.004, 1.3, False), "0.912 ± 0.004 ?"),
        (Measurement(0.9123, converged=True), "about 0.912 "),
    ],
)
async def test_scalar_observables_are_shown_no_more_precise_than_they_are(found, shown):
    in_a_bin = (replace(found, bin=(0, 1)),)
    measurements = {"c_int": (found,), "energy": (Measurement(-3.0),), "pairs": in_a_bin}
    result = replace(result_of(MODEL, 0.3, 0.002), measurements=measurements)
    async with exploring(FakeSource(snapshot_of(MODEL, result))) as ui:
        await ui.press("n")
        await ui.see(f"C_int +{re.escape(shown)}")
        await ui.see(r"energy +about -3 \?")
        assert "pairs" not in ui.text
