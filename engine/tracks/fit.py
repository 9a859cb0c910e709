"""TEMPORARY."""

from engine.inference.frame_fit import fit_frame  # noqa: F401
from engine.inference.ranges import radius_for  # noqa: F401
