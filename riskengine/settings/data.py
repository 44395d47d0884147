"""Settings for late feeds: the ``[data]`` table."""

from pydantic import Field

from riskengine.settings.section import Section


class DataSettings(Section):
    """The greatest age of each input. Within it, a stale input is a reported fallback."""

    max_price_age: int = Field(3, ge=0, description="Greatest age of a price, in trading days")
    max_quote_age: int = Field(3, ge=0, description="Greatest age of quotes, in trading days")
    max_rate_age: int = Field(90, ge=0, description="Greatest age of rates, in calendar days")
