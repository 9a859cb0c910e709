"""TEMPORARY."""

from engine.inference.frame_fit import fit_frame  # noqa: F401
from engine.inference.ranges import radius_for  # noqa: F401
from engine.inference.recording import FEWEST_BIRDS  # noqa: F401
from engine.inference.results import FrameFit  # noqa: F401
