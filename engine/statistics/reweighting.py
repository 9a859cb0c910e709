"""TEMPORARY: moved to engine.statistics.analysis."""

from engine.statistics.analysis import estimate_from_biased_chains

__all__ = ["estimate_from_biased_chains"]
