"""Settings for users' files: the ``[reading]`` table."""

from riskengine.settings.section import Section


class ReadingSettings(Section):
    """Facts that a file may lack, or leave ambiguous."""
