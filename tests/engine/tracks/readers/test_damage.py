"""Damaged bytes give a reading or one line of refusal, and never a crash."""

import os
import signal

import numpy as np
import pytest

from engine import InputError
from engine.tracks.readers.containers.isolated import helper
from tests.engine.tracks.readers import helpers, test_formats, test_trackers
from tests.engine.tracks.readers.helpers import outcome, over_seeds

SAMPLES = {
    **test_formats.FILES,
    **{path.name: (path.read_bytes(), None) for path in sorted(helpers.FILES.glob("*.*"))},
    "sleap hdf5": (test_trackers.sleap_hdf5(), None),
}


def damaged(content, rng):
    """A few bytes flipped or replaced, or a stretch cut out, repeated or cut off."""
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(content), rng.choice([300, 2000, 10**6])) or 1))
        end, kind = at + int(rng.integers(1, 40)), rng.integers(12)
        if kind < 5:
            content[at : at + 1] = [
                byte ^ 1 << int(rng.integers(8)) for byte in content[at : at + 1]
            ]
        elif kind < 9:
            content[at : at + 1] = [rng.choice([*b'\n 09-e,"#:=\xff\0'])]
        else:
            content[at : end if kind < 11 else None] = content[at:end] * 2 * int(kind == 9)
    return bytes(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
@over_seeds(20, quick=2)
def test_damage_raises_nothing_but_input_errors(saved, as_large, kind, seeds):
    content, columns = SAMPLES[kind]
    for seed in seeds:
        if seed == (seeds.start + seeds.stop) // 2:
            as_large(200)
        assert outcome(saved(damaged(content, np.random.default_rng([seed, len(kind)]))), columns)


def test_a_library_that_crashes_or_stalls_costs_one_line_and_the_next_file_opens(read):
    for function, arguments in (os.abort, ()), (signal.raise_signal, (signal.SIGPROF,)):
        with pytest.raises(InputError, match="crashed or stalled"), helper() as process:
            process.call(0, function, *arguments)
    with pytest.raises(InputError, match="more memory"), helper() as process:
        process.call(0, bytearray, 2 * 10**9)
    assert len(read(*SAMPLES["hdf5 block"])) == 5
