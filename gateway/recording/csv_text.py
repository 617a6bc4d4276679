"""A CSV file as people and spreadsheets save it: any Unicode encoding, any usual separator, maybe a title."""

import bz2
import codecs
import csv
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from io import BufferedReader, TextIOWrapper
from itertools import islice
from typing import Any

DECOMPRESSORS: dict[bytes, Callable[[BufferedReader], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
NOT_TEXT = {b"PK\x03\x04": "a workbook or a zip file", b"\xd0\xcf\x11\xe0": "a workbook", b"PAR1": "Parquet"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it starts like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = ",;\t|"
MOST_TITLE_LINES = 50
LONGEST_TITLE = 65_536
BLANKS = " \t\r\n\x00\x1a\xa0\u200b\u202f\ufeff"


class CsvTable:
    """Gives the cells of `columns`, row by row. Raises ValueError, about the line numbered `line`."""

    def __init__(self, file: BufferedReader, columns: Sequence[str]) -> None:
        self.line = 1
        self.separator = ","
        self._file = file
        self._columns = columns

    def __iter__(self) -> Iterator[list[str]]:
        try:
            with _text_of(self._file) as text:
                yield from self._rows(text, self._header(text))
        except csv.Error as error:
            raise ValueError(f"{error}: look for a quotation mark that is not closed") from None
        except (EOFError, lzma.LZMAError, OSError, zlib.error) as error:
            raise ValueError(f"the file cannot be read from here ({error}): copy it again") from None

    def _header(self, text: TextIOWrapper) -> list[str]:
        nearest: tuple[int, list[str]] = (1, [])
        lines = iter(lambda: text.readline(LONGEST_TITLE), "")
        for self.line, line in enumerate(islice(lines, MOST_TITLE_LINES), 1):
            for self.separator in SEPARATORS:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
                names = [cell.strip(BLANKS + "#").lower() for cell in cells]
                found = [column for column in self._columns if column in names]
                if len(found) == len(self._columns):
                    if twice := [column for column in found if names.count(column) > 1]:
                        raise ValueError(f"two columns are called {twice[0]}: remove one")
                    return names
                if len(found) > len(nearest[1]):
                    nearest = self.line, found
        self.line, found = nearest
        missing = ", ".join(column for column in self._columns if column not in found)
        cause = f"the header has no {missing}" if found else "there is no header"
        raise ValueError(f"{cause}: start with the line {','.join(self._columns)}")

    def _rows(self, text: TextIOWrapper, names: list[str]) -> Iterator[list[str]]:
        places = [names.index(column) for column in self._columns]
        width = max(place for place, name in enumerate(names, 1) if name)
        header_line = self.line
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        self.line += 1
        for row in reader:
            cells = [cell.strip(BLANKS) for cell in row]
            if any(cells) and not cells[0].startswith("#"):
                if any(cells[width:]):
                    cure = "put quotation marks around a value that holds the separator"
                    raise ValueError(f"it has {len(cells)} values, and the header has {width}: {cure}")
                cells += [""] * (width - len(cells))
                wanted = [cells[place] for place in places]
                if wanted[0].lower() != self._columns[0]:  # files that were joined repeat their header
                    yield wanted
            self.line = header_line + reader.line_num + 1


def _text_of(file: BufferedReader) -> TextIOWrapper:
    start = file.peek(8)
    for mark, kind in NOT_TEXT.items():
        if start.startswith(mark):
            raise ValueError(f"this is {kind}: save its table as CSV")
    data = next((opener(file) for mark, opener in DECOMPRESSORS.items() if start.startswith(mark)), file)
    start = data.peek(4)
    encoding = next((name for mark, name in MARKS.items() if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and start[:2].count(0) == 1:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    # Another code page does no harm in a title or a spare column. In a cell that we read, it is an error.
    return TextIOWrapper(data, encoding, errors="replace", newline="")
