"""A process that compiles kernels for another: python -m engine.sampling.precompile [NICENESS].

For each line of standard input, a model and a method in JSON, it writes one pickle of the cache's
new entries to standard output. So they reach the other process even if no disk will take them.
"""

import json
import os
import pickle
import sys
import threading
from queue import SimpleQueue


def main() -> None:
    os.nice(int(sys.argv[1]) if sys.argv[1:] else 0)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Numba's debugging options print
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()

    from engine.model.parameters import Model
    from engine.sampling import cache
    from engine.sampling.run import Run

    while True:
        values, method = json.loads(requests.get())
        known = set(cache.held)
        Run.start(Model.from_dict(values), method=method, chains=1, threads=1)
        fresh = {entry: code for entry, code in cache.held.items() if entry not in known}
        pickle.dump((cache.source_is_unchanged() and cache.build_digest(), fresh), answers)
        answers.flush()


def _listen(requests: SimpleQueue[bytes]) -> None:
    """The pipe closes however the other process ends, and then nobody wants what is under way."""
    for line in os.fdopen(0, "rb"):
        requests.put(line)
    os._exit(0)


if __name__ == "__main__":
    main()
