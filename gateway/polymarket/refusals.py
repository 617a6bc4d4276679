"""What the venue's answers prove. Only an answer that says no in the venue's own words is a refusal."""

from dataclasses import dataclass, replace

from gateway.messages import Outcome
from gateway.polymarket.client import error_text
from gateway.wire import HttpResponse

LONGEST_PAUSE_S = 300


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Outcome
    code: str
    retry_after_s: float = 0
    text: str = ""  # the venue's


REFUSED, DOUBTFUL = Outcome.REFUSED, Outcome.DOUBTFUL
DUPLICATE = Verdict(Outcome.ACCEPTED, "duplicate")  # an earlier copy arrived
NO_FUNDS = "not_enough_balance"
RATE_LIMITED = "rate_limited"
POST_ONLY_MODE = "post_only_mode"
RESTARTING = "engine_restarting"
RESTART_RETRY_S = 2
STALE_RULES = ("off_tick", "under_minimum", "no_order_book")
BARRED = ("address_banned", "closed_only")

# The first row whose words are in the text decides.
BY_WORDS = {
    "context canceled": Verdict(DOUBTFUL, "context_canceled"),
    "match delayed": Verdict(DOUBTFUL, "match_delayed"),
    "timed out": Verdict(DOUBTFUL, "timed_out"),
    "timeout": Verdict(DOUBTFUL, "timed_out"),
    "deadline": Verdict(DOUBTFUL, "timed_out"),
    "internal": Verdict(DOUBTFUL, "internal_error"),
    "duplicated": DUPLICATE,
    "not enough balance": Verdict(REFUSED, NO_FUNDS),
    "crosses": Verdict(REFUSED, "crosses_book"),
    "minimum tick size": Verdict(REFUSED, "off_tick"),
    "lower than the minimum": Verdict(REFUSED, "under_minimum"),
    "orderbook": Verdict(REFUSED, "no_order_book"),
    "not yet ready": Verdict(REFUSED, "market_not_ready"),
    "restricted in your region": Verdict(REFUSED, "region_blocked"),
    "address banned": Verdict(REFUSED, "address_banned", LONGEST_PAUSE_S),
    "closed only mode": Verdict(REFUSED, "closed_only", LONGEST_PAUSE_S),
    "cancel-only": Verdict(REFUSED, "cancel_only", 5),
    "post-only mode": Verdict(REFUSED, POST_ONLY_MODE, 5),
    "trading is currently disabled": Verdict(REFUSED, "trading_disabled", 5),
    "trading is disabled": Verdict(REFUSED, "trading_disabled", 5),
}
UNLISTED = Verdict(REFUSED, "rejected")
MODES = ("cancel_only", POST_ONLY_MODE, "trading_disabled")


def judge_text(text: str) -> Verdict:
    """The verdict on one refused entry of a batch."""
    lowered = text.lower()
    verdict = next((verdict for words, verdict in BY_WORDS.items() if words in lowered), UNLISTED)
    return replace(verdict, text=text[:300])


def judge_failure(response: HttpResponse) -> Verdict:
    """The verdict on a whole request whose status is not 200."""
    status, text = response.status, error_text(response)
    verdict = judge_text(text)
    if status == 425:
        verdict = Verdict(DOUBTFUL, RESTARTING, RESTART_RETRY_S, text)
    elif status == 429:
        # Without these headers it came from a proxy, which may have passed the request on.
        from_venue = any(name.startswith("poly-ratelimit-") for name in response.headers)
        verdict = Verdict(REFUSED if from_venue else DOUBTFUL, RATE_LIMITED, 1, text)
    elif not text or not (status in (400, 403, 404) or (status == 503 and verdict.code in MODES)):
        verdict = Verdict(DOUBTFUL, f"http_{status}", text=text or "the reply gives no reason")
    asked = response.headers.get("retry-after", "")
    if asked.isascii() and asked.isdigit():
        return replace(verdict, retry_after_s=min(int(asked[:9]), LONGEST_PAUSE_S))
    return verdict
