"""The layouts of vendors and brokers. To add one, write its module and list it here."""

from riskengine.readers.layouts.layout import Layout

LAYOUTS: tuple[Layout, ...] = ()

__all__ = ["LAYOUTS", "Layout"]
