"""How long work says where it is, without knowing who watches."""

from collections.abc import Callable

# Called with a stage's name, its steps done, and its steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Show no progress."""
