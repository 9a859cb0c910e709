"""Markov chains on flocks: one interface, several methods, one distribution."""
