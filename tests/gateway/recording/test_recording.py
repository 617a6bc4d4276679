import gzip
import json
import signal
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal as D
from pathlib import Path

import duckdb
import polars
import pytest

from gateway.recording import events as e
from gateway.recording.reader import STOPPED, RecordingReader
from gateway.recording.writer import DAY_MS, RecordingWriter
from state.markets import Rewards, Rules, Side
from tests.gateway.paper.rig import RAIN, SPOT, START_MS

T, MARKETS = START_MS, (RAIN, SPOT)
RULES = Rules(
    D("0.01"), D(5), D(1), D("0.001"), 5, {"USD": D("1.002")}, "resolved", {"neg_risk": "1"}, "closing"
)
RULES = replace(
    RULES, payout=D("0.5"), rewards=Rewards(D("0.03"), D(20), D(144)), starts_at=1.8e9, ends_at=1.9e9
)
EVERY_KIND = [
    e.RulesChange(T, "RAIN", RULES),
    e.LevelChange(T + 1, "RAIN", Side.BUY, D("0.4"), D("123456789012345678.000000000001")),
    e.BookCurrent(T + 2, "RAIN"),
    e.PublicTrade(T + 3, "RAIN", Side.SELL, D("0.4"), D("1e-20")),
    e.PoolChange(T + 4, SPOT.name, D("1.43"), D("0.003"), D(5000)),
    e.PoolChange(T + 5, SPOT.name, None, D(0)),
    e.Swap(T + 6, SPOT.name, Side.BUY, D("1.44"), D(17), D("1.43")),
    e.Turn(T + 7, 98408898),
    e.LedgerClose(T + 7, 98408898, D("0.00001")),
    e.OutsidePrice(T + 8, SPOT.name, D("1.4321"), "kraken"),
    e.OutsidePrice(T + 9, SPOT.name, None, "stale"),
    e.Gap(T + 999, SPOT.name, 'it said "no"\n'),
]
WRITER = f"""
import resource, signal, sys, time
from decimal import Decimal
from pathlib import Path
from gateway.recording import events, writer
from state.markets import Market, Side
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
writer.FLUSH_S = 0.02
recording = writer.RecordingWriter(Path(sys.argv[1]), "test", [{RAIN!r}])
for n in range(1, 10**6):
    recording.write(events.LevelChange({T} + n, "RAIN", Side.BUY, Decimal("0.4"), Decimal(n)))
    time.sleep(0.001)
    if recording.failure or n == 300:
        print(recording.failure, flush=True)
"""


def record(folder, events, **options):
    writer = RecordingWriter(folder, "test", MARKETS, **options)
    for event in events:
        writer.write(event)
    writer.close()
    return writer


def read(path, markets=MARKETS):
    return list(RecordingReader(path, markets))


def edit(folder, change):
    [file] = folder.iterdir()
    rows = change([json.loads(line) for line in gzip.decompress(file.read_bytes()).splitlines()])
    file.write_bytes(gzip.compress("".join(f"{json.dumps(row)}\n" for row in rows).encode()))


def level(at_ms, price, size):
    return e.LevelChange(at_ms, "RAIN", Side.BUY, D(price), D(size))


def test_every_kind_of_event_comes_back_exactly(tmp_path):
    record(tmp_path, EVERY_KIND)
    assert read(tmp_path) == EVERY_KIND


def test_format_1_keeps_opening():
    assert read(Path(__file__).with_name("format-1.jsonl.gz")) == EVERY_KIND


def test_days_join_without_a_seam_and_each_stands_alone(tmp_path):
    first = [e.RulesChange(T, "RAIN", RULES), level(T, "0.4", 1), level(T, "0.3", 2), level(T, "0.4", 0)]
    second, third = level(T + DAY_MS, "0.2", 3), level(T + 2 * DAY_MS, "0.2", 4)
    record(tmp_path, [*first, second, third])
    files = sorted(tmp_path.iterdir())
    assert [file.name[:10] for file in files] == ["2026-06-07", "2026-06-08", "2026-06-09"]
    assert read(tmp_path) == [*first, second, third]
    assert read(files[1]) == [
        e.RulesChange(second.at_ms, "RAIN", RULES),
        level(second.at_ms, "0.3", 2),
        second,
    ]
    files[1].unlink()
    assert read(tmp_path, [RAIN])[len(first)] == e.Gap(T, "RAIN", STOPPED)


def test_a_restart_is_a_gap_from_the_last_event(tmp_path):
    record(tmp_path, [level(T, "0.4", 1)])
    record(tmp_path, [level(T + 5000, "0.4", 2)])
    assert read(tmp_path, [RAIN]) == [
        level(T, "0.4", 1),
        e.Gap(T, "RAIN", STOPPED),
        level(T + 5000, "0.4", 2),
    ]


def test_a_market_is_known_by_its_assets(tmp_path):
    record(tmp_path, EVERY_KIND)
    assert {getattr(event, "market", "wet") for event in read(tmp_path, [replace(RAIN, name="wet")])} == {
        "wet"
    }
    with pytest.raises(e.MarketDataError, match="none of the settings' markets, but RAIN, XRP/USD"):
        read(tmp_path, [replace(RAIN, base="YES.other")])


def test_kinds_and_rules_from_a_later_release_are_passed_over(tmp_path):
    record(tmp_path, EVERY_KIND[:2])

    def add(rows):
        rows[1]["detail"] = rows[1]["detail"].replace('"tick"', '"reward_band":"0.03","tick"')
        return [*rows, {"time": T / 1000 + 1, "event": "weather", "market": "RAIN", "wind": 3}]

    edit(tmp_path, add)
    assert read(tmp_path) == EVERY_KIND[:2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [rows[0] | {"detail": '{"format":2}'}], "has format 2, and this release reads 1"),
        (lambda rows: rows[1:], "line 1 .it starts with no header"),
        (lambda rows: [*rows[:2], rows[2] | {"size": "NaN"}], "damaged.* line 3"),
        (lambda rows: [*rows[:2], rows[2] | {"side": "up"}], "damaged.* line 3"),
        (lambda rows: [*rows[:4], rows[4] | {"price": None}], "damaged.* line 5"),
    ],
)
def test_a_file_that_cannot_be_read_is_named(tmp_path, change, words):
    record(tmp_path, EVERY_KIND)
    edit(tmp_path, change)
    with pytest.raises(e.MarketDataError, match=words):
        read(tmp_path)


def test_a_file_that_was_cut_off_gives_what_it_has(tmp_path):
    events = [level(T + n, "0.4", n) for n in range(2000)]
    record(tmp_path, events)
    [file] = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-500])
    kept = read(tmp_path)
    assert 1000 < len(kept) < 2000
    assert kept == events[: len(kept)]


@pytest.mark.parametrize(("most_bytes", "said"), [(10**9, ""), (1200, "File too large: make room")])
def test_neither_a_kill_nor_a_full_disk_leaves_a_broken_file(tmp_path, most_bytes, said):
    command = [sys.executable, "-c", WRITER, tmp_path, str(most_bytes)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.kill()
    assert said in line
    assert process.returncode == -signal.SIGKILL
    [file] = tmp_path.iterdir()
    rows = len(gzip.decompress(file.read_bytes()).splitlines())
    assert len(polars.read_ndjson(file)) == len(duckdb.sql(f"from '{file}'").fetchall()) == rows
    assert [event.size for event in read(tmp_path)] == list(range(1, rows))
    assert rows > 1


def test_it_stops_before_it_fills_the_state_files_disk(tmp_path):
    assert "MiB free: make room" in record(tmp_path, EVERY_KIND, spare_bytes=2**60).failure
    assert list(tmp_path.iterdir()) == []


def test_one_folder_has_one_writer(tmp_path):
    first = RecordingWriter(tmp_path, "test", MARKETS)
    with pytest.raises(e.MarketDataError, match="being recorded into already"):
        RecordingWriter(tmp_path, "test", MARKETS)
    first.close()


@pytest.mark.parametrize("tool", ["polars", "duckdb"])
def test_it_opens_directly_in(tmp_path, tool):
    record(tmp_path, [e.BookCurrent(T - 1, "RAIN")] * 30_000 + EVERY_KIND + [level(T + DAY_MS, "0.4", 1)])
    files = f"{tmp_path}/*.jsonl.gz"
    if tool == "polars":
        rows = polars.read_ndjson(files).filter(event="trade").select("time", "side", "size").rows()
    else:
        rows = duckdb.sql(f"select time, side, size from '{files}' where event = 'trade'").fetchall()
    assert rows == [((T + 3) / 1000, "sell", "0.00000000000000000001")]
