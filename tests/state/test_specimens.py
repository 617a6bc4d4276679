"""A state file that any release has written opens, whole, in this one."""

import json
import lzma
from contextlib import closing

import pytest

from actors.executor.core import Executor
from gateway.messages import Follow, Tip, Verify
from state import schema
from state.store import Store
from tests.quotekeeper.commands.rig import Folder
from tests.state.specimens import PRICES, SPECIMENS, contents


@pytest.fixture(params=sorted(SPECIMENS.iterdir()), ids=lambda path: path.name)
def specimen(request, tmp_path):
    folder = Folder(tmp_path)
    folder.file.write_text((request.param / "settings.toml").read_text())
    folder.load().state_path.write_bytes(lzma.decompress((request.param / "state.db.xz").read_bytes()))
    return folder, json.loads((request.param / "expected.json").read_text())


def cut_to(shape, value):
    """A later version may say more."""
    if isinstance(shape, dict) and isinstance(value, dict):
        return {key: cut_to(shape[key], value[key]) for key in shape.keys() & value.keys()}
    if isinstance(shape, list) and isinstance(value, list) and len(shape) == len(value):
        return list(map(cut_to, shape, value))
    return value


def test_every_format_has_its_specimens():
    wanted = {f"format-{number}-{venue}" for number in range(1, schema.VERSION + 1) for venue in PRICES}
    assert {path.name for path in SPECIMENS.iterdir()} == wanted


def test_the_commands_say_of_it_what_they_said(specimen):
    folder, expected = specimen
    said = {command: folder.json(*command.split()) for command in expected["commands"]}
    assert cut_to(expected["commands"], said) == expected["commands"]


def test_an_executor_takes_up_where_it_left_off(specimen):
    folder, expected = specimen
    config = folder.load().config
    with closing(Store.open(config.state_path, config.venue.identity)) as store:
        rows = contents(store)["rows"]
        assert all(rows[table] >= count > 0 for table, count in expected["rows"].items())
        executor = Executor(config, store.load(), now=0)
        executor.start()
        executor.receive(Tip(expected["position"], 0), now=0)
        step = executor.step(now=0)
        store.commit(step.changes)
    assert [each.cursor for each in step.commands if isinstance(each, Follow)] == [expected["position"]]
    verified = [each.outgoing.draft.payload for each in step.commands if isinstance(each, Verify)]
    assert verified == expected["drafts"] != []
