"""Market data, whichever form it has."""

from pathlib import Path

from gateway.paper.settings import Setup
from gateway.recording.csv_reader import CsvReader
from gateway.recording.events import MarketDataError
from gateway.recording.reader import RecordingReader
from gateway.recording.rows import SUFFIX


def open_data(path: Path, setup: Setup) -> CsvReader | RecordingReader:
    """It can be read again and again. Raises MarketDataError."""
    if path.is_dir() or path.name.endswith(SUFFIX):
        return RecordingReader(path, setup.markets)
    if not path.is_file():
        raise MarketDataError(f"{path} can be read only once: save the data in a file")
    return CsvReader(path, setup.markets, setup.settings.rules)
