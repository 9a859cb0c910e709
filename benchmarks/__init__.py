"""Measurements of speed and of error bars. Run each as `python -m benchmarks.NAME`."""
