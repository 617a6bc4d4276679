"""Pure planning: from an intent to legal orders, and from those to what must change."""
