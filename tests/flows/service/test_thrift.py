"""What is put off in a short run still happens in a long one."""

from contextlib import contextmanager
from threading import Event

from flows.service.thrift import postponed


def watcher():
    entered, left = Event(), Event()

    @contextmanager
    def watch():
        entered.set()
        yield
        left.set()

    return watch, entered, left


def test_short_run_is_not_watched():
    watch, entered, _ = watcher()
    with postponed(watch, 600)():
        pass
    assert not entered.wait(0.05)


def test_long_run_is_watched_until_it_ends():
    watch, entered, left = watcher()
    with postponed(watch, 0.01)():
        assert entered.wait(60) and not left.is_set()
    assert left.wait(60)
