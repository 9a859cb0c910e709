"""The three themes: the terminal's own colours, which suit any background, dark and light."""

from rich.terminal_theme import TerminalTheme
from textual.theme import Theme

# Black, red, green, yellow, blue, magenta, cyan and white, for the themes that bring their own.
_DARK = ("#14181f", "#ff7b72", "#7ee787", "#e3b341", "#79a8ff", "#d2a8ff", "#56d4dd", "#dbe2ea")
_LIGHT = ("#22272e", "#c4262e", "#3d7d00", "#946200", "#0b5cc4", "#8a3fc7", "#00729e", "#fbfaf7")


def _palette(colours: tuple[str, ...], background: int, foreground: int) -> TerminalTheme:
    rgb = [(int(c[1:3], 16), int(c[3:5], 16), int(c[5:], 16)) for c in colours]
    return TerminalTheme(rgb[background], rgb[foreground], rgb)


def _theme(name: str, colours: tuple[str, ...], frame: str) -> Theme:
    black, red, green, yellow, _, magenta, cyan, white = colours
    paper, ink = (black, white) if name == "dark" else (white, black)
    return Theme(
        name,
        primary=cyan,
        secondary=magenta,
        accent=cyan,
        warning=yellow,
        error=red,
        success=green,
        foreground=ink,
        background=paper,
        surface=paper,
        dark=name == "dark",
        variables={"border": cyan, "border-blurred": frame},
    )


DARK_PALETTE, LIGHT_PALETTE = _palette(_DARK, 0, 7), _palette(_LIGHT, 7, 0)

_TERMINAL = Theme(
    "terminal",
    ansi=True,
    primary="ansi_cyan",
    secondary="ansi_magenta",
    accent="ansi_cyan",
    warning="ansi_yellow",
    error="ansi_red",
    success="ansi_green",
    foreground="ansi_default",
    background="ansi_default",
    surface="ansi_default",
    panel="ansi_default",
    boost="ansi_default",
    # Nothing here may assume that the background is dark, or that it is light.
    variables={
        "ansi-background": "ansi_default",
        "ansi-foreground": "ansi_default",
        "border": "ansi_cyan",
        "border-blurred": "ansi_default",
        "block-cursor-foreground": "ansi_default",
        "block-cursor-background": "ansi_default",
        "block-cursor-text-style": "reverse",
        "scrollbar": "ansi_cyan",
        "scrollbar-background": "ansi_default",
        "scrollbar-background-hover": "ansi_default",
        "scrollbar-background-active": "ansi_default",
    },
)

ALL_THEMES = (_TERMINAL, _theme("dark", _DARK, "#48515e"), _theme("light", _LIGHT, "#a9afb8"))
