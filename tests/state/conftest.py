import pytest

from state.store import Store
from tests.state.builders import IDENTITY


class StateFile:
    """A store and its books, which can be restarted."""

    def __init__(self, path):
        self.path = path
        self._open()

    def _open(self):
        self.store = Store.open(self.path, IDENTITY)
        self.books = self.store.load()

    def commit(self):
        self.store.commit(self.books.take_changes())

    def restart(self):
        self.commit()
        self.store.close()
        self._open()
        return self.books


@pytest.fixture
def state(tmp_path):
    state = StateFile(tmp_path / "our books? #1.db")
    yield state
    state.store.close()
