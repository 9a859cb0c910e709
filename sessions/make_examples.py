"""Make the example sessions that the explorer's own sampler records. See README.md here."""

import argparse
import json
import time
from pathlib import Path

from engine import Flock, Model
from engine.live.sampler import LiveSource
from engine.storage.schema import FORMAT

HERE = Path(__file__).parent
FORMAT_VALUES = HERE.parent / "tests" / "engine" / "storage" / f"format-{FORMAT}.json"


def watch(source, seconds):
    """Sample for a while, as if someone were looking, and return the snapshot at the pause."""
    source.resume()
    wait_for(source, lambda shown: shown.picture and shown.segment.random)
    time.sleep(seconds)
    source.pause()
    return wait_for(source, lambda shown: shown.status == "paused")


def wait_for(source, condition):
    while not condition(shown := source.snapshot()):
        if shown.status == "failed":
            raise SystemExit(shown.notices[-1].text)
        time.sleep(0.05)
    return shown


def metric_tears():
    source = LiveSource(Model(), seed=1, save=HERE / "metric-tears.flock", overwrite=True)
    watch(source, 6)
    for model in (Model(nc=30), Model(nc=50), Model(interaction="topological", nc=7)):
        source.set_model(model)
        watch(source, 4)
    source.close()


def present_format():
    """Beside the file go the values that were on screen, for a test to find in it again."""
    source = LiveSource(
        Model(space="graphs", birds=8, nc=3), seed=2, save=HERE / f"format-{FORMAT}.flock"
    )
    endings = [watch(source, 1)]
    model = Model(birds=6, nc=12, dim=2)
    source.set_model(model)
    moved = watch(source, 1).picture.flock.positions.copy()
    moved[0] = 0.5
    source.record_step(Flock.from_state(model, moved), "edited", "bird 0 moved to the centre")
    endings.append(watch(source, 0.5))
    source.close()
    values = [
        {
            "result": shown.segment.result.to_dict(),
            "random": shown.segment.random.to_dict(),
            "trace_sum": int(shown.segment.history.trace.components.sum()),
            "state": shown.picture.flock.state.tolist(),
            "eigenvalues": shown.picture.spectrum.values.tolist(),
        }
        for shown in endings
    ]
    FORMAT_VALUES.write_text(json.dumps(values) + "\n")


if __name__ == "__main__":
    makers = {"metric-tears": metric_tears, "format": present_format}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=makers)
    makers[parser.parse_args().name]()
