from decimal import Decimal as D

from gateway.messages import BookLost, BookSeen, Feed, FeedState, Tip, Trouble
from gateway.public import LedgerSeen, PoolSeen, PriceSeen, SwapSeen, TradeSeen, TradesMissed
from gateway.recording import events as e
from gateway.recording.observer import Observer
from gateway.recording.reader import RecordingReader
from gateway.recording.recorder import RETRY_S, Destination, Recorder
from gateway.recording.writer import RecordingWriter
from gateway.runtime import Runtime
from state.markets import Book, Level, Side
from tests.gateway.paper.rig import RAIN, SPOT


def observed(*seen):
    events = []
    observer = Observer((RAIN, SPOT), events.append)
    for at_ms, each in enumerate(seen):
        observer.see(each, at_ms)
    observer.mark_silence(20_000)
    return [event for event in events if event.at_ms]


def bids(market, *levels):
    return BookSeen(market.name, Book(tuple(Level(D(price), D(size)) for price, size in levels)))


def test_whole_books_become_changes_with_a_ledgers_offers_summed():
    books = [bids(SPOT, (3, 1), (2, 1), (1, 1)), *[bids(SPOT, (2, 1), (2, 4), (1, 1))] * 2]
    assert observed(*books) == [
        e.LevelChange(1, SPOT.name, Side.BUY, 3, 0),
        e.LevelChange(1, SPOT.name, Side.BUY, 2, 5),
        e.BookCurrent(2, SPOT.name),
    ]


def test_a_level_that_is_pushed_out_of_sight_has_not_been_cancelled():
    books = [bids(RAIN, *((D(best - n) / 100, 5) for n in range(20))) for best in (40, 41)]
    assert observed(*books) == [e.LevelChange(1, "RAIN", Side.BUY, D("0.41"), 5)]


def test_a_lost_book_a_lost_feed_and_silence_are_gaps_after_which_the_book_is_stated_afresh():
    book = bids(SPOT, (1, 1))
    for loss in BookLost(SPOT.name, "why"), TradesMissed(SPOT.name, "why"), Feed(FeedState.DOWN, "why"):
        assert observed(book, loss, loss, book) == [
            e.Gap(1, SPOT.name, "why"),
            e.LevelChange(3, SPOT.name, Side.BUY, 1, 1),
        ]
    assert observed(book) == [e.Gap(20_000, SPOT.name, "the venue has gone silent")]


def test_trades_pools_ledgers_and_prices_are_timed():
    name, fee = SPOT.name, D("0.00001")
    assert observed(
        Tip(7, 0, fee),
        TradeSeen(name, Side.BUY, 2, 3),
        SwapSeen(name, Side.SELL, 2, 3, 4),
        PoolSeen(name, 50),
        BookSeen(name, Book(amm_price=2)),
        LedgerSeen(7),
        PriceSeen(name, 2, "kraken"),
    ) == [
        e.PublicTrade(1, name, Side.BUY, 2, 3),
        e.Swap(2, name, Side.SELL, 2, 3, 4),
        e.PoolChange(4, name, 2, 0, 50),
        e.LedgerClose(5, 7, fee),
        e.OutsidePrice(6, name, 2, "kraken"),
    ]


def test_a_recording_that_fails_is_reported_once_and_the_gateway_is_still_heard(tmp_path):
    runtime, book = Runtime(1000), bids(SPOT, (1, 1))
    recorder = Recorder(runtime, [SPOT], Destination(tmp_path / "gone", "test"), lambda event: True)
    (tmp_path / "gone").rmdir()
    runtime.emit(book)
    recorder.close()
    for now in range(1000, 1005):
        runtime.run(now)
    runtime.emit(book)
    first, trouble, last = runtime.events
    assert (first, type(trouble), trouble.code, last) == (book, Trouble, "recording_stopped", book)


def test_a_recording_resumes_with_all_that_stands_once_its_folder_is_free(tmp_path):
    other, runtime = RecordingWriter(tmp_path, "test", [SPOT]), Runtime(1000)
    recorder = Recorder(runtime, [SPOT], Destination(tmp_path, "test"), lambda event: False)
    runtime.emit(PriceSeen(SPOT.name, D(2), "kraken"))
    other.close()
    for now in range(1000, 1000 + RETRY_S + 2):
        runtime.run(now)
        runtime.emit(bids(SPOT, (1, 5)))
    recorder.close()
    assert runtime.events[0].code == "recording_stopped"
    assert list(RecordingReader(tmp_path, [SPOT]))[:2] == [
        e.OutsidePrice(1_030_000, SPOT.name, D(2), "kraken"),
        e.LevelChange(1_030_000, SPOT.name, Side.BUY, D(1), D(5)),
    ]
