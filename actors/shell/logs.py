"""A strategy's own `logging`, turned into notices."""

import logging
import traceback
from collections.abc import Callable

LONGEST_TEXT = 8000
LEVELS = ((logging.ERROR, "error"), (logging.WARNING, "warning"), (logging.INFO, "info"))


class NoticeHandler(logging.Handler):
    def __init__(self, note: Callable[..., None]) -> None:
        super().__init__()
        self._note = note

    def install(self) -> None:
        logging.getLogger().addHandler(self)
        logging.getLogger().setLevel(logging.INFO)  # libraries say a great deal below that
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            message = record.getMessage()
        except Exception as error:  # as in `logging` itself, a bad call must not end its caller
            message = f"{record.msg!r} cannot be formatted: {error}"
        details = {"logger": record.module if record.name.startswith("strategy_") else record.name}
        details["message"] = message[:LONGEST_TEXT]
        if record.exc_info and record.exc_info[1]:
            details["traceback"] = "".join(traceback.format_exception(record.exc_info[1]))[-LONGEST_TEXT:]
        level = next((name for least, name in LEVELS if record.levelno >= least), "debug")
        texts = {key: text.encode(errors="replace").decode() for key, text in details.items()}
        self._note(level, "strategy_log", **texts)
