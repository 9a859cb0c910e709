"""Every stored flock that has positions, as one extended XYZ trajectory. 2-D flocks have z = 0."""

import re
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.storage.reader import Reader
from engine.storage.tables import position_shots


def names(reader: Reader) -> list[str]:
    if next(position_shots(reader), None) is None:
        raise InputError(f"{reader.path} holds no positions: export it as graphml or csv")
    return ["flocks.xyz"]


def write(reader: Reader, folder: Path) -> None:
    with (folder / names(reader)[0]).open("w", encoding="ascii") as file:
        for frame, segment, shot in position_shots(reader):
            model = segment.model
            wraps = ["T" if model.periodic and axis < model.dim else "F" for axis in range(3)]
            keys = {
                "Lattice": '"1 0 0 0 1 0 0 0 1"',
                "Properties": "species:S:1:pos:R:3" + ":velo:R:3" * (shot.headings is not None),
                "pbc": f'"{" ".join(wraps)}"',
                "frame": frame,
                "segment": segment.index,
                "sweep": shot.sweep,
                "dim": model.dim,
                "interaction": model.interaction,
                "nc": model.nc,
                "J": model.J,
                "headings": model.headings,
                "made": shot.origin,
                "seed": segment.seed,
                "version": re.sub(r"[^\w.+-]", "_", segment.version, flags=re.ASCII),
                "thinning": "stored_frames_of_first_chain",
            }
            file.write(f"{model.birds}\n{' '.join(f'{k}={v}' for k, v in keys.items())}\n")
            points = np.pad(shot.flock.state, ((0, 0), (0, 3 - model.dim)))
            rows = points if shot.headings is None else np.hstack([points, shot.headings])
            file.writelines(f"B {' '.join(map(repr, row))}\n" for row in rows.tolist())
