"""The commands and streams of rippled's WebSocket API, versions 1 and 2."""
