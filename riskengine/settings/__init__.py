"""Every setting of the engine, as one frozen and validated object."""

from pydantic import Field

from riskengine.settings.data import DataSettings
from riskengine.settings.model import ModelSettings
from riskengine.settings.reading import ReadingSettings
from riskengine.settings.section import Section


class Settings(Section):
    """Each attribute is a table of the TOML settings file."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    data: DataSettings = Field(default_factory=DataSettings)
    reading: ReadingSettings = Field(default_factory=ReadingSettings)
