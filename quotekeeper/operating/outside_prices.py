"""What `check` learns of the outside prices, by reading each once."""

from actors.config import Config
from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.outside.feed import diagnose_prices
from gateway.venue import Diagnosis
from quotekeeper.settings import SettingsError
from quotekeeper.settings.outside import require_ccxt


def diagnose_outside(config: Config) -> list[Diagnosis]:
    if not (prices := config.outside_prices):
        return []
    try:
        require_ccxt(config)
    except SettingsError as error:
        return [Diagnosis("outside price", False, str(error))]
    return run_online(lambda runtime: diagnose_prices(runtime, prices), Clock.start())
