"""Widgets that draw immutable snapshots."""
