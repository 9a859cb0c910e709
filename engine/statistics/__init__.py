"""Estimates with error bars, from a run's counts of k and its sums of observables.

k is the number of components. A flock is whole if k = 1, and torn otherwise. A dwell time is how
many sweeps a chain spends in one state before it leaves.
"""
