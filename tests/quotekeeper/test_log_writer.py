import os

import pytest

from quotekeeper.log_writer import MOST_WAITING_LINES, LogWriter


def test_lines_reach_the_stream_in_order(tmp_path):
    with (tmp_path / "log").open("w") as stream, LogWriter(stream) as writer:
        for number in range(1000):
            writer.write(f"{number} é\n")
    assert (tmp_path / "log").read_text() == "".join(f"{number} é\n" for number in range(1000))


def test_a_reader_that_stalls_blocks_nobody_and_is_told_what_it_missed():
    reading, writing = os.pipe()
    total = 3 * MOST_WAITING_LINES
    with os.fdopen(writing, "w") as stream, os.fdopen(reading) as reader, LogWriter(stream) as writer:
        for _ in range(total):
            writer.write("x" * 99 + "\n")
        kept = 0
        while (line := reader.readline()).startswith("x"):
            kept += 1
        reader.close()  # so that the writer ends with this test, whatever it has left
    assert '"log_lines_dropped"' in line and kept < total


@pytest.mark.parametrize("closed", ["reader", "stream"])
def test_a_closed_pipe_does_not_end_the_writer(monkeypatch, closed):
    failures = []
    monkeypatch.setattr("threading.excepthook", failures.append)
    reading, writing = os.pipe()
    with os.fdopen(reading) as reader, os.fdopen(writing, "w") as stream, LogWriter(stream) as writer:
        {"reader": reader, "stream": stream}[closed].close()
        writer.write("lost\n")
    assert not failures
