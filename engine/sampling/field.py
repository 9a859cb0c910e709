"""TEMPORARY."""

from engine.sampling.methods.field import *  # noqa: F403
