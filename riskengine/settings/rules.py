"""The rule sets, and the settings of the grid-based one: the ``[tims]`` table."""

from collections import Counter
from typing import Self

from pydantic import Field, model_validator

from riskengine.errors import InputError
from riskengine.settings.section import Section

RULES = ("stans", "occ", "tims")


def checked_rules(rules: str) -> str:
    if rules not in RULES:
        raise InputError(f"there are no rules {rules!r}; use one of {', '.join(RULES)}")
    return rules


class IndexGroup(Section):
    """Indices that share a range of price moves, and offset one another."""

    indices: tuple[str, ...] = Field(description="Tickers; a fund that tracks one counts as it")
    down: float = Field(gt=0, lt=1, description="Largest fall, as a decimal")
    up: float = Field(gt=0, le=10, description="Largest rise, as a decimal")
    offset: float = Field(ge=0, le=1, description="Share of gains set against losses in the group")


def _usual_groups() -> tuple[IndexGroup, ...]:
    large = IndexGroup(indices=("SPX", "OEX", "NDX", "RUI", "DJX"), down=0.08, up=0.06, offset=0.9)
    small = IndexGroup(indices=("RUT", "MID"), down=0.1, up=0.1, offset=0.75)
    return large, small


class TimsSettings(Section):
    """Ranges, offsets and the minimum charge of customer portfolio margin."""

    stock_range: float = Field(
        0.15, gt=0, lt=1, description="Largest move either way of anything outside the groups"
    )
    minimum: float = Field(
        0.375, ge=0, description="Least charge for a contract, in dollars times its multiplier"
    )
    offset_between_groups: float = Field(
        0.5, ge=0, le=1, description="Share of one group's gain set against another's loss"
    )
    groups: tuple[IndexGroup, ...] = Field(
        default_factory=_usual_groups, description="Product groups; any given replace them all"
    )

    @model_validator(mode="after")
    def _each_index_once(self) -> Self:
        counts = Counter(index for group in self.groups for index in group.indices)
        if twice := sorted(index for index, count in counts.items() if count > 1):
            raise ValueError(f"{', '.join(twice)} must be in only one group")
        if wrong := sorted(index for index in counts if index != index.strip().upper()):
            raise ValueError(f"write {', '.join(wrong)} in capitals")
        return self

    def group_of(self, index: str) -> IndexGroup | None:
        return next((group for group in self.groups if index in group.indices), None)
