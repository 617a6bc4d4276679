"""``python -m tests.state.specimens`` writes a state file for each venue, in today's format.

Run it once when the format changes. The files are kept for good: every later version must open them.
"""

import json
import lzma
from pathlib import Path
from tempfile import TemporaryDirectory

from sandbox.polymarket.venue import open_venue
from state import schema
from state.store import Store
from tests.actors.rig import Rig, quotes
from tests.quotekeeper.commands.rig import CONDITION, POLYMARKET, XRPL, Folder

SPECIMENS = Path(__file__).parents[1] / "data" / "state"
COMMANDS = ("status", "fills", "orders", "orders 1", "report", "review")
PRICES = {"xrpl": ("1.42", "1.41", "1.44"), "polymarket": ("0.45", "0.44", "0.55")}


def live_a_little(rig, venue):
    """Leaves a row in every table, and an order that is stored but never arrived."""
    bid, lower_bid, ask = PRICES[venue]
    rig.rest(quotes([bid], [ask]))
    rig.fill(rig.orders[0], 6)
    rig.close_ledger(3)
    rig.misbook(rig.other.market.quote, "0.5")
    rig.ask("realign", apply=True, reason="a bad restore, at the café")
    rig.rest(quotes([lower_bid], [ask]) if venue == "polymarket" else quotes([bid], [ask]))
    if venue == "xrpl":
        rig.swallow_submits()
    else:
        rig.other.exchange.settlement.delay_next(500)
        rig.fill(next(order for order in rig.orders if order.side == "sell"), 5)
        rig.filter(lambda parcel: [] if parcel.method == "POST" and "/order" in parcel.url else [parcel])
    rig.want(quotes([bid, lower_bid], [ask]))
    rig.close_ledger(10)
    rig.ask("pause")


def settings_for(venue):
    if venue == "xrpl":
        return XRPL
    sandbox = open_venue()
    settings = POLYMARKET.replace(CONDITION, sandbox.market.condition_id).replace('"rain"', '"YES/NO"')
    return settings.replace("0x" + "12" * 20, sandbox.maker.wallet)


def contents(store):
    """What a migration must not lose."""
    rows = {name: store.db.table(name).count for name in store.db.table_names()}
    drafts = [each.draft.payload for each in store.live_submissions()]
    return {"rows": rows, "drafts": drafts, "position": store.engine_state().cursor}


def write(venue, target):
    with TemporaryDirectory() as scratch:
        folder = Folder(Path(scratch))
        folder.file.write_text(settings_for(venue))
        settings = folder.load()
        with Rig(venue=venue, tune={"state_path": settings.state_path}) as rig:
            live_a_little(rig, venue)
        store = Store.open(settings.state_path, settings.config.venue.identity)
        expected = contents(store)
        store.close()
        target.mkdir(parents=True)
        (target / "state.db.xz").write_bytes(lzma.compress(settings.state_path.read_bytes()))
        (target / "settings.toml").write_text(folder.file.read_text())
        expected["commands"] = {command: folder.json(*command.split()) for command in COMMANDS}
        (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    for each in PRICES:
        write(each, SPECIMENS / f"format-{schema.VERSION}-{each}")
