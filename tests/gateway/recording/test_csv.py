import gzip
import lzma
from decimal import Decimal as D

import pytest

from gateway.recording.csv_reader import CsvReader
from gateway.recording.events import LevelChange, MarketDataError, PublicTrade
from state.markets import Side
from tests.gateway.paper.rig import RAIN, SPOT

HEADER = "time,market,event,side,price,size\n"
LEVEL, TRADE = "1780795851.120,RAIN,level,buy,0.40,1500\n", "1780795851.141,RAIN,trade,sell,0.40,60.125\n"
TEXT = HEADER + LEVEL + TRADE
EVENTS = [
    LevelChange(1780795851120, "RAIN", Side.BUY, D("0.4"), D(1500)),
    PublicTrade(1780795851141, "RAIN", Side.SELL, D("0.4"), D("60.125")),
]
SAVED = {
    "plain": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "windows": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac": TEXT.replace("\n", "\r"),
    "european": TEXT.replace(",", ";").replace(".", ","),
    "only amounts european": TEXT.replace(",", ";").replace("0.40", "0,40").replace("60.125", "60,125"),
    "tabs": TEXT.replace(",", "\t"),
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "title in a code page": ("Données du marché,,\n\n" + TEXT).encode("cp1252"),
    "blank rows": HEADER + "\n" + LEVEL + ",,,,,\n# a note\n" + TRADE.strip(),
    "spaces and capitals": TEXT.upper().replace("RAIN", "rain").replace(",", " , "),
    "quoted": "".join(f'"{line.replace(",", chr(34) + "," + chr(34))}"\n' for line in TEXT.splitlines()),
    "other columns": "".join(f"n,{','.join(line.split(',')[::-1])},,\n" for line in TEXT.splitlines()),
    "joined": HEADER + LEVEL + "\ufeff" + HEADER + TRADE,
    "a little out of order": HEADER + TRADE + LEVEL,
    "dates": TEXT.replace("1780795851.120", "2026-06-07T03:30:51.12+02:00").replace(".141", ".1401"),
    "exponent": TEXT.replace("1500", "1.5E+03"),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "xz": lzma.compress(TEXT.encode("utf-16")),
}


def read(folder, data):
    (folder / "data.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return list(CsvReader(folder / "data.csv", [RAIN, SPOT], {}))


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_a_file_however_it_was_saved(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == EVENTS


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",size", ",amount", "line 1: the header has no size"),
        (HEADER, "", "line 1: there is no header"),
        ("size\n", "size,price\n", "line 1: two columns are called price"),
        (LEVEL + TRADE, "", "has no rows"),
        ("1500", "1,500", "line 2: it has 7 values"),
        ("1500", '"1,500"', "line 2: size is 1,500, in a file with a decimal point"),
        ("1500", "", "line 2: size is '': write a plain number"),
        ("1500", "NaN", "line 2: size is 'NaN'"),
        ("1500", "-5", "line 2: size is -5: write zero or more"),
        ("1500", '"1500', "line 2: size is"),
        ("0.40,60", "40,60", "line 3: price is 40: write one between 0 and 1"),
        ("trade", "quote", "line 3: event is 'quote'"),
        ("sell", "bid", "line 3: side is 'bid': write buy or sell, which for a trade is the taker's"),
        ("RAIN,trade", "SNOW,trade", "line 3: market 'SNOW' is not in the settings.*RAIN, XRP/USD"),
        ("1780795851.120", "1780795851120", "line 2: .*if it is milliseconds"),
        ("1780795851.120", "1.7808E+09", "line 2: .*lost its last digits"),
        ("1780795851.120", "07/06/2026 01:30", "line 2: .*write Unix seconds"),
        ("1780795851.141", "1780795751.141", "line 3: .*sort the file by time"),
        ("1780795851.141", "1880795851.141", "line 3: .*over a week"),
    ],
)
def test_or_it_names_the_line_and_the_cause(tmp_path, old, new, words):
    with pytest.raises(MarketDataError, match=words):
        read(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no header"),
        (b"PK\x03\x04", "a workbook"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "copy it again"),
        (TEXT.replace("RAIN", "RÄIN").encode("cp1252"), "line 2: .*save the file as UTF-8"),
        (HEADER + '1780795851,XRP/USD,level,buy,"1,400",5', "line 2: .*thousands or a fraction"),
    ],
)
def test_it_does_not_guess(tmp_path, data, words):
    with pytest.raises(MarketDataError, match=words):
        read(tmp_path, data)
