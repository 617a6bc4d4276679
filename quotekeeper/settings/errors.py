"""Saying what is wrong with a setting, without repeating a secret that was pasted in the wrong place."""

import re
from decimal import Decimal

import orjson

MOST_PROBLEMS = 20
LONGEST_VALUE = 80
HIDDEN = "(hidden)"
PRIVATE_KEY_NAME = re.compile(r"secret|seed|passw|passphrase|mnemonic|token|key$", re.IGNORECASE)
SECRET_SHAPE = re.compile(
    r"(?<![A-Za-z0-9])s(?=[a-z]*[A-Z0-9])[A-Za-z0-9]{19,}"  # an XRPL seed, even a mistyped one
    r"|(0x)?[0-9a-fA-F]{48,}"  # a private key
    r"|(\d{6}[ ,-]){7}\d{6}"  # secret numbers
)
RECOVERY_PHRASE = re.compile(r"([a-z]{1,8}\s+){11,}[a-z]{1,8}", re.IGNORECASE)
URL_CREDENTIALS = re.compile(r"^(\w+://)?(?:[^/]*@)?([^/?#]*).*", re.DOTALL)


class SettingsError(Exception):
    """One problem a line, each with its key, its value and its cure."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(SECRET_SHAPE.sub(HIDDEN, each) for each in dict.fromkeys(problems))
        lines = list(self.problems[:MOST_PROBLEMS])
        if len(self.problems) > MOST_PROBLEMS:
            lines.append(f"and {len(self.problems) - MOST_PROBLEMS} more")
        super().__init__("\n".join(lines))


def problem(key: str, value: object, cure: str) -> str:
    is_private = PRIVATE_KEY_NAME.search(key.rpartition(".")[2]) or key.startswith("notify")
    shown = HIDDEN if is_private else SECRET_SHAPE.sub(HIDDEN, _as_toml(value))
    if len(shown) > LONGEST_VALUE:
        shown = f"{shown[:LONGEST_VALUE]}..."
    return f"{key} = {shown}: {cure}"


def _as_toml(value: object) -> str:
    match value:
        case str() if RECOVERY_PHRASE.fullmatch(value.strip()):
            return HIDDEN
        case str() if "://" in value or "@" in value:  # a provider's key is often part of its URL
            return orjson.dumps(URL_CREDENTIALS.sub(r"\1\2", value)).decode()
        case str() | bool():
            return orjson.dumps(value).decode()
        case list() | tuple():
            return f"[{', '.join(map(_as_toml, value))}]"
        case dict():
            return "{...}"
        case int():
            return str(Decimal(value))  # str() refuses a very long integer
    return str(value)
