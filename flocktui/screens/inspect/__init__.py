"""The Inspect view: one flock and its matrices, move by move or frame by frame."""

from flocktui.screens.inspect.tracked import TrackedFlock
from flocktui.screens.inspect.view import InspectView

__all__ = ["InspectView", "TrackedFlock"]
