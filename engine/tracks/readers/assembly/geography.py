"""Longitude and latitude as metres east and north, on the plane that touches the Earth there."""

import numpy as np

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.tracks.readers.rows import Rows
from engine.words import counted, named

# WGS 84
_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014
# At this angle from the centre, about 1,500 km, lengths across are stretched by 1%.
_FAR = 0.24


def project(rows: Rows) -> None:
    longitude, latitude = rows.positions[:, 0], rows.positions[:, 1]
    known = np.isfinite(longitude + latitude)
    if len(wrong := np.flatnonzero(known & ((np.abs(latitude) > 90) | (np.abs(longitude) > 360)))):
        raise InputError(
            f"{rows.place(wrong[0])} has longitude {longitude[wrong[0]]:g} and latitude "
            f"{latitude[wrong[0]]:g}, which are not decimal degrees: fix them, or if they are "
            "lengths, give their columns a unit, as in 'lat (m)'"
        )
    zero = (longitude == 0) & (latitude == 0)
    if zero.any() and np.median(np.hypot(longitude, latitude)[known & ~zero]) > 1:
        rows.positions[zero], known = np.nan, known & ~zero
        rows.notes.append("longitude and latitude 0 are taken to mean no fix")
    if not known.any():
        return
    if rows.positions.shape[1] == 3:
        _check_heights(rows, known)
    east, north = np.radians(longitude), np.radians(latitude)
    up = _upward(east, north)
    centre = np.median(up[known], axis=0)  # of unit vectors, to work across the date line
    east_0, north_0 = np.arctan2(centre[1], centre[0]), np.arctan2(centre[2], np.hypot(*centre[:2]))
    centre = _upward(east_0, north_0)
    eastward = np.array([-np.sin(east_0), np.cos(east_0), 0])
    offsets = _on_ellipsoid(up) - _on_ellipsoid(centre)
    angles = np.arccos(np.clip(up @ centre, -1, 1))
    # Unrolling the arcs changes nothing nearby, and keeps far places from folding back.
    flat = offsets @ np.array([eastward, np.cross(centre, eastward)]).T
    rows.positions[:, :2] = flat / np.sinc(angles / np.pi)[:, None]
    rows.notes.append(
        f"degrees are projected to metres east and north of longitude {np.degrees(east_0):.5f}, "
        f"latitude {np.degrees(north_0):.5f}"
    )
    if far := int((angles > _FAR).sum()):
        rows.warn(
            f"the plane stretches lengths by more than 1% at {counted(far, 'position')} over "
            "1,500 km from its centre: read a stretch of the journey with --frames"
        )


def _upward(east: Floats, north: Floats) -> Floats:
    level = np.cos(north)
    return np.stack([level * np.cos(east), level * np.sin(east), np.sin(north)], axis=-1)


def _on_ellipsoid(up: Floats) -> Floats:
    radius = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[..., 2:] ** 2)
    points: Floats = radius * up * np.array([1, 1, 1 - _ECCENTRICITY_SQUARED])
    return points


def _check_heights(rows: Rows, known: Array) -> None:
    """Drop all heights if some tags have none, since their birds would otherwise be lost."""
    if rows.unit not in ("", "m") and not rows.unit.startswith("met"):
        raise InputError(f"its heights are in {rows.unit}: convert them to metres")
    high = known & np.isfinite(rows.positions[:, 2])
    if not high.any():
        return
    birds = np.full(len(rows), -1) if rows.birds is None else rows.birds
    lacking = np.setdiff1d(birds[known & (birds >= 0)], birds[high])
    if len(lacking) or high.sum() < known.sum() / 2:
        whose = named(rows.labels[bird] for bird in lacking) or "most fixes"
        rows.warn(f"there is no height for {whose}, so heights are not used")
        rows.positions[:, 2] = np.nan
