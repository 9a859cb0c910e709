"""TEMPORARY."""

from engine.sampling.headings import *  # noqa: F403
