"""What each colour and glyph means, in every view. Only the 16 named colours, so any theme fits."""

MOTIONAL, RANDOM, FLYING = "cyan", "magenta", "blue"
# Markers differ as well as colours, in ASCII too, for terminals that have no colour.
ENSEMBLE_LOOKS = {"motional": (MOTIONAL, "●"), "random": (RANDOM, "◆"), "flying": (FLYING, "▲")}
SECOND = "green"  # a flock that the first is compared with
GOOD, WARNING, BAD = "green", "yellow", "red"
MUTED = "dim"
ZERO_MODE = "red"

_COLOURS = ("red", "yellow", "green", "magenta", "blue")
_GLYPHS = "■◆✚×▲▼"  # the likeliest first, since the last two could pass for arrows
LANDMARK = "+"  # a fixed point, which slides past a camera that flies with the birds
MOST_GLYPHS = 300  # a flock of more birds is drawn as dots


def component_colour(label: int) -> str:
    """The Rich style of a component. Label 0, the largest, shares its colour with no other."""
    return _COLOURS[(label - 1) % len(_COLOURS)] if label else MOTIONAL


def component_glyph(label: int) -> str:
    """The character for a bird of this component. They differ with no colour, and in ASCII."""
    return _GLYPHS[(label - 1) % len(_GLYPHS)] if label else "●"
