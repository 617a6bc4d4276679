"""Transactions that have been through other tools, spelt again as a server spells them.

The decoder is strict, because the engine books by it, and it skips a kind of entry that it does not know.
This works on the text, so that an error still names the user's own line.
"""

import re
import unicodedata

FIELD = re.compile(r'(?P<head>"(?P<key>\w+)"\s*:\s*)(?:"(?P<text>[^"\\\n]*)"|(?P<number>\d[\d.eE+-]*))')
WHOLE_NUMBER_KEY = re.compile(r"Sequence$|^(Flags|Expiration|TransactionIndex|ledger_index|date)$")
WHOLE_NUMBER = re.compile(r"(0|[1-9][0-9]{0,9})(\.0+)?")
KEYWORD_KEYS = ("LedgerEntryType", "TransactionType", "TransactionResult")
KEYWORDS = {
    word.lower(): word
    for word in ("AccountRoot", "RippleState", "Offer", "OfferCreate", "OfferCancel", "Payment", "tesSUCCESS")
}


def normalised(json_text: str) -> str:
    return FIELD.sub(_normalised_field, json_text)


def _normalised_field(field: re.Match[str]) -> str:
    value = field["number"] or field["text"].strip()
    if WHOLE_NUMBER_KEY.search(field["key"]) and (whole := WHOLE_NUMBER.fullmatch(value)):
        return field["head"] + whole[1]
    if field["number"]:
        return field[0]
    if field["key"] in KEYWORD_KEYS:
        value = KEYWORDS.get(unicodedata.normalize("NFKC", value).rstrip(".").lower(), value)
    return f'{field["head"]}"{value}"'
