"""What a reload would change, and whether a running engine can take that."""

from actors.strategist import has_same_strategy
from quotekeeper.settings import Settings, SettingsError
from quotekeeper.settings.document import parse_document

CONFIGURED = ("limits", "truth", "timing")
RELOADABLE = ("markets", "paper", "record", *CONFIGURED)


def refuse_fixed_changes(old: Settings, new: Settings) -> None:
    """Raises SettingsError, so that no setting is ever passed over in silence."""
    before, after = parse_document(old.text), parse_document(new.text)
    changed = [
        f"{table}.{key}"
        for table in sorted({*before, *after} - {*RELOADABLE})
        for key in sorted({*before.get(table, {}), *after.get(table, {})})
        if before.get(table, {}).get(key) != after.get(table, {}).get(key)
    ]
    if changed:
        raise SettingsError(
            *(f"{key} cannot change while the engine runs: put it back, or restart" for key in changed)
        )


def changes_between(old: Settings, new: Settings) -> dict[str, list[str]]:
    """Markets by name, and tables."""
    before, after = ({each.market: each for each in one.config.markets} for one in (old, new))
    tables = {name: (getattr(old.config, name), getattr(new.config, name)) for name in CONFIGURED}
    tables |= {"paper": (old.paper, new.paper), "record": (old.recording, new.recording)}
    changed = [
        market.name
        for market, each in after.items()
        if (was := before.get(market))
        and not (has_same_strategy(was, each) and (was.policy, was.outside) == (each.policy, each.outside))
    ]
    return {
        "added": [market.name for market in after if market not in before],
        "removed": [market.name for market in before if market not in after],
        "changed": changed + [f"[{name}]" for name, (was, now) in tables.items() if was != now],
    }
