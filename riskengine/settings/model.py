"""Settings of the scenario model: the ``[model]`` table."""

from typing import Literal

from pydantic import Field

from riskengine.settings.section import Section


class ModelSettings(Section):
    """How history becomes scenarios."""

    scenarios: int = Field(10_000, ge=200, le=1_000_000, description="Number of joint scenarios")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of every random draw")
    horizon: int = Field(2, ge=1, le=20, description="Trading days to close a book")
    pivots: Literal[2, 4, 5, 6, 7, 9, 12] = Field(9, description="Pivots for each surface")
    freeze_vols: bool = Field(False, description="Move prices only, as the older STANS did")
    volatility: Literal["ewma", "garch"] = Field("ewma", description="Forecast of variance")
    decay: float = Field(0.97, ge=0.5, lt=1, description="Daily decay of the EWMA")
    floor: float = Field(
        1.0, ge=0, le=4, description="Least variance, as a share of the long-run one; 0 for none"
    )
    floor_years: int = Field(10, ge=1, le=50, description="Years behind the long-run variance")
    earnings: bool = Field(True, description="Treat earnings days apart from other days")
    window: int = Field(500, ge=20, le=2_520, description="Trading days behind the correlations")
    clip: float = Field(6.0, gt=1, description="Largest standardised return in the correlations")
    factors: int | None = Field(
        None, ge=0, description="Common factors kept; unset for all above the noise edge"
    )
    residual: Literal["clustered", "diagonal", "none"] = Field(
        "clustered", description="How the variance outside the common factors is added back"
    )
    cluster_cut: float = Field(
        0.7, gt=0, lt=1, description="Distance up to which near-duplicates share a block"
    )
    distribution: Literal["t", "normal", "historical"] = Field(
        "t", description="Shape of the draws; historical is filtered historical simulation"
    )
    degrees_of_freedom: float = Field(5.0, gt=2, description="Tail weight of the Student t")
    max_sds: float = Field(10.0, gt=0, description="Largest move, in standard deviations")
    max_price_ratio: float = Field(4.0, gt=1, description="Highest scenario price over today's")
    max_vol_ratio: float = Field(4.0, gt=1, description="Largest factor by which a vol moves")
