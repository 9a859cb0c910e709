"""How long work on many frames is shared out and watched."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

T = TypeVar("T")
Item = TypeVar("Item")

# The work on fewer birds is mostly Python's, which threads would only fight over.
_BIRDS_WORTH_THREADS = 200


@dataclass(frozen=True)
class Pace:
    """`watch` is told the task and the share of it that is done, and may raise to end it."""

    threads: int = 1
    watch: Callable[[str, float], None] | None = None
    prefix: str = ""

    def within(self, name: str) -> "Pace":
        return replace(self, prefix=f"{self.prefix}{name}: ")

    def tell(self, task: str, share: float) -> None:
        if self.watch is not None:
            self.watch(self.prefix + task, share)

    def map(
        self, work: Callable[[Item], T], items: Sequence[Item], task: str, birds: int = 0
    ) -> Iterator[T]:
        """In order, and a few at a time, so that results never pile up. An item has these birds."""
        threads = self.threads if birds >= _BIRDS_WORTH_THREADS else 1
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(items), threads):
                self.tell(task, first / len(items))
                yield from (pool.map if threads > 1 else map)(work, items[first : first + threads])
