"""The settings file: read, checked, and turned into what the engine is told."""

from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.loading import Settings, load
from quotekeeper.settings.stand_ins import Use

__all__ = ["Settings", "SettingsError", "Use", "load"]
