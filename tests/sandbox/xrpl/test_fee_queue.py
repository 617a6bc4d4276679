"""What the recorded queues do not show. The rules are those of rippled's source."""

import pytest


@pytest.fixture
def send(venue):
    """Fill an open ledger that expects two transactions, and give a way to add the maker's."""
    venue.node.expect_ledger_size(2, grows=False)
    for _ in range(3):
        venue.submit(venue.other, {"TransactionType": "AccountSet"})

    def send(fee=10, wallet=venue.maker, **fields):
        return venue.submit(wallet, {"TransactionType": "AccountSet", "Fee": str(fee), **fields})

    return send


def test_a_replacement_must_pay_over_a_quarter_more(venue, send):
    sequence = venue.account(venue.maker)["Sequence"]
    (results, hashes) = zip(*(send(fee, Sequence=sequence) for fee in (100, 125, 126)), strict=True)
    assert results == ("terQUEUED", "telCAN_NOT_QUEUE_FEE", "terQUEUED")
    venue.node.close_ledger()
    venue.node.close_ledger()
    assert list(map(venue.outcome, hashes)) == [None, None, "tesSUCCESS"]


def test_only_the_next_transaction_with_two_ledgers_to_spare_can_wait(venue, send):
    last, sequence = venue.node.validated_index, venue.account(venue.maker)["Sequence"]
    assert send(Sequence=sequence + 1)[0] == "terPRE_SEQ"
    assert send(LastLedgerSequence=last + 2)[0] == "telCAN_NOT_QUEUE"
    assert send(LastLedgerSequence=last + 3)[0] == "terQUEUED"
    assert send(Sequence=sequence + 2)[0] == "telCAN_NOT_QUEUE"


def test_a_change_of_key_waits_alone(venue, send):
    rekey = {"TransactionType": "SetRegularKey", "RegularKey": venue.other.address}
    assert [send()[0], send(**rekey)[0]] == ["terQUEUED", "telCAN_NOT_QUEUE_BLOCKS"]
    results = [send(wallet=venue.taker, **rekey)[0], send(wallet=venue.taker)[0]]
    assert results == ["terQUEUED", "telCAN_NOT_QUEUE_BLOCKED"]


@pytest.mark.parametrize(("fee", "result", "size"), [(31_239, "terQUEUED", "3"), (31_240, "tesSUCCESS", "5")])
def test_one_fee_can_pay_for_those_that_wait_before_it(venue, send, fee, result, size):
    send()  # the two places cost 5000 * (9 + 16) / 4 drops
    assert send(fee)[0] == result
    assert venue.request("fee")["current_ledger_size"] == size


def test_the_best_fee_leaves_the_queue_first(venue, send):
    cheap = send()[1]
    dear = [send(20, venue.taker)[1] for _ in range(3)]
    venue.node.close_ledger()
    venue.node.close_ledger()
    assert list(map(venue.outcome, [cheap, *dear])) == [None, *["tesSUCCESS"] * 3]
