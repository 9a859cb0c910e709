"""TEMPORARY: moved to engine.statistics.uncertainty."""

from engine.statistics.uncertainty import Z_95, binomial_interval, student_widening

__all__ = ["Z_95", "binomial_interval", "student_widening"]
