"""Prints synthetic-flock.csv: made-up birds whose headings are drawn from the model."""

import numpy as np

from engine.inference.replicas import draw_headings
from engine.model.flock import Flock

BIRDS, FRAMES, NC, J, SEED = 120, 8, 6, 100.0, 1
SPEED, SECONDS_A_FRAME = 10.0, 0.1


def main() -> None:
    rng = np.random.default_rng(SEED)
    positions = rng.random((BIRDS, 3)) * (12, 8, 3)
    print(f"# SYNTHETIC, not real birds: headings drawn from the model at n_c = {NC}, J = {J:g}")
    print("time_s,bird,x_m,y_m,z_m,vx,vy,vz")
    for frame in range(FRAMES):
        positions = positions.round(3)
        velocities = SPEED * draw_headings(Flock.from_positions(positions, J=J, nc=NC), 3, rng)
        for bird, row in enumerate(np.hstack([positions, velocities])):
            print(f"{frame * SECONDS_A_FRAME:.1f},{bird}", *(f"{v:.3f}" for v in row), sep=",")
        positions = positions + SECONDS_A_FRAME * velocities


if __name__ == "__main__":
    main()
