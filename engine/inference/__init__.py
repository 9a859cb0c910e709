"""Fits of the model to tracked birds, their errors and checks. `fitting.py` runs them all."""
