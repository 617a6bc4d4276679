"""The settings file: read, checked, and turned into what the engine is told."""

from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.loading import Settings, load

__all__ = ["Settings", "SettingsError", "load"]
