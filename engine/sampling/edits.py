"""TEMPORARY."""

from engine.model.edits import *  # noqa: F403
from engine.model.edits import Displacement

Flight = Displacement
