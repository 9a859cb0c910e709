"""TEMPORARY."""

from engine.sampling.chain import *  # noqa: F403
