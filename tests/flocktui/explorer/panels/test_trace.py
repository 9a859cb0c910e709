"""The trace tells the truth about each column's whole span."""

from dataclasses import replace

import numpy as np
import pytest

from engine import Model
from engine.live.snapshot import Segment, Snapshot
from engine.sampling.run import Run
from engine.statistics.history import History
from engine.statistics.occupancy import Occupancy
from flocktui.explorer.panels.estimates import TracePanel
from flocktui.explorer.shared.feed import Feed
from tests.flocktui.explorer.helpers import FakeSource, exploring, history_of, snapshot_of

MODEL = Model(birds=6, nc=2)
SWEEPS = 8192


def rows_of(*chains, width=60):
    """What is drawn beside each k, after the first half, which may be burn-in."""
    text = (
        TracePanel(Feed()).draw_snapshot(snapshot_of(MODEL, chains=chains), width, 6).text().plain
    )
    legend, *lines = text.split("\n")
    return legend, {int(line[0]): line[width // 2 + 4 :] for line in lines if line[1] == "┤"}


def test_a_chain_that_flips_in_step_with_any_thinning_is_seen_at_both_values():
    flipping = np.resize([1, 3], SWEEPS)
    legend, rows = rows_of(flipping, flipping)
    assert [set(rows[k]) for k in (1, 2, 3)] == [{"█"}, {" "}, {"█"}]
    assert "share of time" in legend and "apart" not in legend


def test_the_shade_follows_the_share_of_time():
    usually_whole = np.resize([1] * 13 + [2] * 3, SWEEPS)
    _, rows = rows_of(usually_whole, usually_whole)
    assert (set(rows[1]), set(rows[2])) == ({"█"}, {"░"})


def test_stuck_chains_look_different_though_together_they_have_the_same_shares():
    legend, rows = rows_of(np.full(SWEEPS, 1), np.full(SWEEPS, 3))
    assert [set(rows[k]) for k in (1, 2, 3)] == [{"═"}, {" "}, {"═"}]
    assert "chains apart" in legend


@pytest.mark.slow
def test_slow_chains_are_not_called_apart_once_they_have_converged():
    model = Model(nc=7)
    (run := Run.start(model, seed=1)).advance(30_000)
    result, history = run.record.result(), run.record.history
    assert result.converged
    for verdict in (result, replace(result, converged=False)):
        snapshot = Snapshot("sampling", (Segment(0, model, verdict, None, history),))
        text = TracePanel(Feed()).draw_snapshot(snapshot, 60, 12).text().plain
        assert ("chains apart" in text, "share of time" in text) == (not verdict.converged, True)


def test_chains_that_never_move_are_not_drawn_as_mixing():
    legend, rows = rows_of(np.full(SWEEPS, 1), np.full(SWEEPS, 1))
    assert set(rows[1]) == {"─"} and "unchanged" in legend


def test_one_stuck_chain_shows_among_others_that_mix():
    flipping = np.resize([1, 2], SWEEPS)
    legend, rows = rows_of(flipping, flipping, flipping, np.full(SWEEPS, 3))
    assert set(rows[3]) == {"═"} and "chains apart" in legend


@pytest.mark.parametrize("spans", [1, 7, 64, 300])
def test_spans_account_for_every_finished_sweep(spans):
    chains = np.random.default_rng(1).integers(1, 4, (2, 1000))
    found = Occupancy.of(history_of(chains), spans)
    assert found.shares.sum(axis=2) == pytest.approx(np.ones((2, spans)))
    if spans == 1:
        assert found.means[:, 0] == pytest.approx(chains[:, : found.sweeps].mean(axis=1))


def test_the_latest_sweeps_are_unthinned_but_are_not_made_up_for_a_file():
    chains = np.random.default_rng(1).integers(1, 4, (2, 3000))
    history = history_of(chains)
    assert np.array_equal(history.latest, chains[:, -512:])
    arrays = {"sweeps": np.array(3000), "k_values": history.k_values, "counts": 3 * history.counts}
    read = History.from_arrays(arrays | {"trace": history.trace.components}, birds=3)
    assert read.latest.size == 0


async def test_t_switches_to_the_latest_sweeps_and_back():
    async with exploring(FakeSource(snapshot_of(MODEL, chains=[[1, 2, 3] * 900] * 2))) as ui:
        await ui.see("(?s)share of time.*t: last sweeps")
        await ui.press("t")
        await ui.see("(?s)latest sweeps.*t: whole run")
        await ui.press("t")
        await ui.see("share of time")
