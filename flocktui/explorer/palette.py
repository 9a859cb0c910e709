"""The command palette, and what it offers in every view: the paper's cases, and the settings."""

from collections.abc import Callable, Iterator
from functools import partial

from textual.app import SystemCommand
from textual.await_complete import AwaitComplete
from textual.command import CommandPalette

from engine.model.parameters import OPENING_FLOCK, Model
from flocktui.terminal.settings import THEMES, Settings

_FLIGHT = "A small flock holds together in flight"
PRESETS: dict[str, tuple[str, Model]] = {
    "A metric flock tears": ("The opening flock: 32 birds with 8 neighbours each", OPENING_FLOCK),
    "The paper's metric flock": (
        "32 birds in a cube with walls hide in its corners, and tear even at n_c = 40",
        Model(),
    ),
    "A topological flock holds": (
        "32 birds that follow their 7 nearest, as starlings do",
        Model(interaction="topological", nc=7),
    ),
    "A topological flock at its limit": (
        "16 birds with only 4 neighbours each",
        Model(interaction="topological", birds=16, nc=4),
    ),
    "Cohesion fights entropy": (
        "16 metric birds between the fragmented and the collapsed phase",
        Model(birds=16, nc=8, cohesion=0.65),
    ),
    _FLIGHT: (
        "16 metric birds in flight, beside the paper's ensemble of the same birds",
        Model(ensemble="flying", birds=16, nc=4, J=8, dim=2),
    ),
    "Metric graphs at the crossover": (
        "1,024 birds with 13 neighbours: whole about half the time",
        Model(space="graphs", birds=1024, nc=13),
    ),
    "Topological graphs hold": (
        "1,024 birds, for which 2 neighbours are enough",
        Model(space="graphs", interaction="topological", birds=1024, nc=2),
    ),
    "A hundred thousand birds": (
        "Metric graphs, a hundred times the paper's size",
        Model(space="graphs", birds=100_000, nc=18),
    ),
}
# How the second flock differs, in the presets that open in the Compare view.
DIFFERENCES = {_FLIGHT: ("ensemble", "motional")}
_THEME_HELP = {
    "terminal": "The terminal's own colours, on any background",
    "dark": "Light on dark, whatever the terminal's colours",
    "light": "Dark on light, whatever the terminal's colours",
}
_FRAME_RATES = {
    1.0: "For a slow link",
    Settings.fps: "The default",
    15.0: "Smoother, for more bytes",
}


class Palette(CommandPalette):
    def dismiss(self, result: None = None) -> AwaitComplete:
        """Close only while on top, since Textual pops whichever screen is.

        A double enter would otherwise end the app, and a dialog above would never be answered.
        """
        return super().dismiss(result) if self.is_active else AwaitComplete()


def settings_commands(now: Settings, change: Callable[..., None]) -> Iterator[SystemCommand]:
    """A command for each change that could be made to the present settings."""
    changes: list[tuple[str, str, str, object]] = [
        *((f"{theme} theme", _THEME_HELP[theme], "theme", theme) for theme in THEMES),
        *((f"{fps:g} frames a second", about, "fps", fps) for fps, about in _FRAME_RATES.items()),
        ("ASCII only", "For a font with no braille", "ascii", True),
        ("Unicode", "Draw with braille, whatever the locale", "ascii", False),
        ("ASCII or Unicode by the locale", "The default", "ascii", None),
        ("mouse off", "Leave it to the terminal, for selecting text", "mouse", False),
        ("mouse on", "Click tabs, parameters and the timeline", "mouse", True),
    ]
    for title, about, name, value in changes:
        if getattr(now, name) != value:
            yield SystemCommand(f"Setting: {title}", about, partial(change, **{name: value}))
