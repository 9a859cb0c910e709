"""Plots and pictures on a grid of characters, for the explorer and the commands alike."""
