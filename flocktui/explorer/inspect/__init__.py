"""The Inspect view: one flock and its matrices, move by move or frame by frame."""

from flocktui.explorer.inspect.tracked import TrackedFlock
from flocktui.explorer.inspect.view import InspectView

__all__ = ["InspectView", "TrackedFlock"]
