"""TEMPORARY: moved to engine.statistics.uncertainty."""

from engine.statistics.uncertainty import autocorrelation_time

__all__ = ["autocorrelation_time"]
