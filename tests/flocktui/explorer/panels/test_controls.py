"""Changing the parameters of a real run, and the settings."""

import argparse

import pytest

from engine.live.sampler import LiveSource
from flocktui.explorer.palette import PRESETS
from flocktui.terminal.settings import Settings, load_settings, settings_path
from tests.flocktui.explorer.helpers import SMALL_GRAPHS, FakeSource, exploring, snapshot_of


async def test_keys_change_the_model_and_the_rule_keeps_nc():
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.press("+", "m", "-", "-")
        await ui.until(lambda: (ui.model.interaction, ui.model.nc) == ("topological", 2))
        await ui.press("m", "+", "+")
        await ui.until(lambda: ui.model == SMALL_GRAPHS.replace(nc=4))
        await ui.press("down", "down", "right")
        await ui.see("birds N +‹16")
        await ui.until(lambda: ui.snapshot.segment.result)
        assert ui.snapshot.segment.result.model == SMALL_GRAPHS.replace(nc=4, birds=16)


async def test_a_bad_value_is_refused_in_place_and_sampling_goes_on():
    model = SMALL_GRAPHS.replace(nc=7)
    async with exploring(LiveSource(model, threads=1)) as ui:
        await ui.press("+", "+")
        await ui.see("Not changed: n_c = 8 asks for 32 edges")
        assert len(ui.app._notifications) == 1
        await ui.press("down", "enter")
        for text, cause in (
            ("nan", "positive number"),
            ("[/]", r"'\[/\]' is not a number"),
            ("-1", "not -1"),
        ):
            await ui.type(text)
            await ui.see(cause)
        assert ui.model == model and len(ui.snapshot.segments) == 1
        await ui.type("2.5")
        await ui.see("(?s)● sampling.*‹2.5")


async def test_a_preset_starts_its_case_even_from_a_method_that_cannot_sample_it():
    async with exploring(LiveSource(SMALL_GRAPHS, method="direct", threads=1)) as ui:
        await ui.command("A hundred thousand birds")
        await ui.until(lambda: ui.model == PRESETS["A hundred thousand birds"][1])
        assert ui.app.source.method == "auto"


async def test_the_four_birds_open_in_the_inspector():
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.command("The paper's four birds")
        await ui.see("The paper's four birds, J = 1")
        assert ui.app.main.view_name == "inspect"


async def test_a_double_enter_in_the_palette_closes_it_once():
    async with exploring(FakeSource(snapshot_of(SMALL_GRAPHS))) as ui:
        await ui.press("ctrl+p")
        await ui.see("The opening flock")
        field = ui.app.screen.query_one("Input")
        for _ in range(3):
            field.post_message(field.Submitted(field, ""))
        await ui.see("birds N +100,000")


async def test_the_palette_never_closes_a_dialog_that_has_opened_over_it():
    async with exploring(FakeSource(snapshot_of(SMALL_GRAPHS))) as ui:
        await ui.press("ctrl+p")
        await ui.see("The opening flock")
        palette = ui.app.screen
        ui.app.action_open()  # as when `o` came first, but was slow to list the sessions
        await ui.see("A file of tracked birds")
        palette.dismiss()
        assert ui.app.screen is not palette
        await ui.press("escape")
        await ui.until(lambda: palette.is_active and not ui.app.is_in_dialog)
        await ui.press("escape")
        await ui.until(lambda: ui.app.main.is_active)


async def test_settings_are_remembered_and_options_win_for_one_run():
    async with exploring(FakeSource(snapshot_of(SMALL_GRAPHS))) as ui:
        await ui.command("light theme")
        await ui.until(lambda: ui.app.theme == "light")
        await ui.command("ASCII only")
        await ui.until(lambda: load_settings() == Settings(theme="light", ascii=True))
    options = argparse.Namespace(theme=None, ascii=False, fps=1.0)
    assert load_settings(options) == Settings(theme="light", ascii=False, fps=1.0)
    assert load_settings().ascii


@pytest.mark.parametrize(
    "stored", [b"\xff{", b"[1]", b'{"fps": 0, "theme": [], "ascii": 3, "x": true}']
)
def test_senseless_settings_are_ignored(stored):
    settings_path().parent.mkdir(parents=True)
    settings_path().write_bytes(stored)
    assert load_settings() == Settings()
