"""How often the backtest's tests reject a right model, and one with 30% too little volatility.

python -m bench.backtest_power [TRIALS]
"""

import sys
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.backtest.panel import Panel
from riskengine.backtest.significance import LEVEL, significance

TESTS = ("textbook", "kupiec", "christoffersen", "z1", "z2")


@dataclass(frozen=True)
class World:
    """Accounts that share one factor, margined daily over two days. Each shock is its own t."""

    accounts: int
    correlation: float = 0.0
    degrees: float = 5.0
    shared_volatility: bool = False

    def pnl(self, dates: int, random: np.random.Generator) -> Float64Array:
        shape = (dates + 1, self.accounts + 1)
        mixing = random.chisquare(self.degrees, (dates + 1, 1) if self.shared_volatility else shape)
        shocks = random.standard_normal(shape) / np.sqrt(mixing / self.degrees)
        daily = (
            self.correlation**0.5 * shocks[:, :1] + (1 - self.correlation) ** 0.5 * shocks[:, 1:]
        )
        return daily[1:] + daily[:-1]


WORLDS = {
    "1 account, Student t": World(1),
    "1 account, normal": World(1, degrees=1e6),
    "20 accounts, correlation 0.5, normal": World(20, 0.5, degrees=1e6),
    "20 accounts, correlation 0.5, Student t": World(20, 0.5),
}


@cache
def true_tail(world: World) -> tuple[float, float, float]:
    """VaR, ES and the tail's standard deviation, from a long run of one account."""
    one = World(1, world.correlation, world.degrees, world.shared_volatility)
    tail = np.sort(-one.pnl(2_000_000, np.random.default_rng(0)).ravel())[-20_000:]
    return tail[0], tail.mean(), tail.std()


def rejection_rates(
    world: World, volatility: float, trials: int, dates: int = 500
) -> dict[str, float]:
    """The share of trials that each test rejects, when the model has this share of the true vol."""
    random, rejected = np.random.default_rng(1), dict.fromkeys(TESTS, 0)
    for _ in range(trials):
        pnl = world.pnl(dates, random)
        predicted = (np.full(pnl.shape, volatility * figure) for figure in true_tail(world))
        result = significance(Panel(np.arange(dates), 2, pnl, *predicted))
        rejected["textbook"] += result.kupiec.p_value_if_independent <= LEVEL
        for test in TESTS[1:]:
            score = getattr(result, test)
            rejected[test] += score is not None and score.rejects
    return {test: count / trials for test, count in rejected.items()}


def main() -> None:
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    print(f"Rejections at 5% in {trials} trials of 500 dates: right model / 30% too little vol\n")
    print("| World | " + " | ".join(TESTS) + " |\n" + "|---" * (len(TESTS) + 1) + "|")
    for name, world in WORLDS.items():
        right, wrong = rejection_rates(world, 1.0, trials), rejection_rates(world, 0.7, trials // 4)
        cells = (f"{right[test]:.1%} / {wrong[test]:.0%}" for test in TESTS)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
