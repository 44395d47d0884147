"""What the benchmarks share: timing, and result rows printed beside their targets."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


def best_times(
    *works: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The least seconds that each piece of work takes, after one run to warm up.

    The pieces take turns, so that a busy spell on the machine slows all of them alike.
    """
    best = [math.inf] * len(works)
    for repeat in range(repeats + 1):
        for j, work in enumerate(works):
            start = clock()
            work()
            if repeat:
                best[j] = min(best[j], clock() - start)
    return best


@dataclass(frozen=True)
class Result:
    """A measured figure, which should reach its target or, if ``at_most``, stay within it."""

    work: str
    figure: float
    target: float
    unit: str = "times"
    detail: str = ""  # the measurements behind the figure: ours and the baseline's
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.figure <= self.target if self.at_most else self.figure >= self.target

    def __str__(self) -> str:
        figure = f"{self.figure:.4g} {self.unit}"
        target = f"target {'<=' if self.at_most else '>='} {self.target:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{self.work:<44} {figure:<20} {target:<17} {verdict:<7} {self.detail}".rstrip()


def speed_up(work: str, ours: float, baseline: float, target: float, unit: str = "s") -> Result:
    """The ratio of two times, both in ``unit``."""
    return Result(work, baseline / ours, target, detail=f"{ours:.3g} against {baseline:.3g} {unit}")


def show(results: list[Result]) -> None:
    for result in results:
        print(result, flush=True)
