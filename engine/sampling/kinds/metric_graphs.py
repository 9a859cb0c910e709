"""TEMPORARY."""

from engine.sampling.kinds.hints import *  # noqa: F403
