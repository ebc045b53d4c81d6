"""When an upload counts as settled, and what the service keeps and writes in an inbox."""

import json
import os
import shutil

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.service import settling
from flows.service.fingerprint import fingerprint
from flows.service.inbox import Inbox, Ticket
from flows.service.lock import locked
from flows.service.pairs import read_pairs, write_pairs
from schemas.errors import SurveyError


@pytest.fixture
def inbox(tmp_path):
    box = Inbox(tmp_path / "inbox")
    box.prepare(str(tmp_path / "archive"))
    (box.folder / "dam").mkdir()
    (box.folder / "dam/day1.txt").write_text("first")
    return box


@pytest.fixture
def settled_at(inbox, monkeypatch):
    """The names that count as settled at a given second, when ten are needed."""

    def look(second, archive="archive"):
        with monkeypatch.context() as patch:
            patch.setattr(settling.time, "time", lambda: second)
            return list(settling.look(inbox, inbox.names(), archive, 10).settled)

    return look


def test_copy_settles_only_once_it_has_been_seen_to_stand_still(inbox, settled_at):
    os.utime(inbox.folder / "dam/day1.txt", (0, 0))
    assert settled_at(1000) == settled_at(1009) == []
    (inbox.folder / "dam/day2.txt").write_text("second")
    assert settled_at(1011) == settled_at(1020) == []
    assert settled_at(1021) == ["dam"]


@pytest.mark.parametrize("draft", ["b.txt.part", "b.filepart", "b.crdownload", ".b.txt.x7Gh2Q"])
def test_stalled_transfer_is_waited_for(inbox, settled_at, draft):
    (inbox.folder / "dam" / draft).write_text("half")
    assert settled_at(0) == settled_at(9999) == []
    assert settling.look(inbox, ["dam"], "archive", 0).stalled == {"dam": f"dam/{draft}"}


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux tells how a file is open")
def test_file_open_for_writing_is_waited_for(inbox, settled_at):
    with (inbox.folder / "dam/day2.txt").open("w"):
        assert settled_at(0) == settled_at(9999) == []
    assert settled_at(9999) == ["dam"]


def test_zip_without_its_end_is_given_longer(inbox, settled_at):
    shutil.rmtree(inbox.folder / "dam")
    (inbox.folder / "dam.zip").write_bytes(b"PK\x03\x04 and no more")
    assert settled_at(0) == settled_at(79) == []
    assert settled_at(80) == ["dam.zip"]


def test_empty_folders_notes_and_litter_are_no_uploads(inbox, settled_at):
    (inbox.folder / "New folder").mkdir()
    for name in ("Thumbs.db", ".hidden", "dam.REFUSED.txt", "next.zip.part"):
        (inbox.folder / name).write_text("x")
    settled_at(0)
    assert settled_at(10) == ["dam"]


def test_ticket_covers_one_state_of_an_upload_and_one_archive(inbox, settled_at):
    inbox.save(Ticket(name="dam", fingerprint=fingerprint(inbox.folder / "dam"), archive="archive"))
    (inbox.folder / "dam/Thumbs.db").write_text("somebody looked")
    assert settled_at(0) == settled_at(10) == []
    assert (settled_at(20, "other"), settled_at(30, "other")) == ([], ["dam"])
    (inbox.folder / "dam/day1.txt").write_text("changed")
    assert (settled_at(40), settled_at(50)) == ([], ["dam"])


@pytest.mark.parametrize("name", ["dam", "я" * 125])
def test_one_note_stands_beside_the_upload(inbox, name):
    ticket = Ticket(name=name, fingerprint="f", archive="archive")
    before = fingerprint(inbox.folder / "dam")
    inbox.conclude(ticket, "held", "first\n")
    inbox.conclude(ticket, "refused", "причина\n")
    (note,) = inbox.folder.glob("*.txt")
    assert note.name.endswith(".REFUSED.txt")
    assert note.read_bytes() == "причина\r\n".encode("utf-8-sig")
    assert fingerprint(inbox.folder / "dam") == before and inbox.names() == ["dam"]


def test_overtaken_run_leaves_no_note(inbox):
    old, new = (Ticket(name="dam", fingerprint=state, archive="archive") for state in "ab")
    inbox.save(new)
    inbox.conclude(old, "refused", "stale")
    assert inbox.read(Ticket, "dam") == new and not list(inbox.folder.glob("*.txt"))


@pytest.mark.parametrize("damage", ["", "[1]", '{"name": 1}', "foreign"])
def test_damaged_ticket_counts_as_none(inbox, damage):
    ticket = Ticket(name="dam", fingerprint="f", archive="archive")
    inbox.save(ticket)
    foreign = json.dumps(ticket.model_dump() | {"name": "../dam"})
    next(inbox.state.glob("*.ticket")).write_text(foreign if damage == "foreign" else damage)
    assert inbox.read_all(Ticket) == []


def test_archive_inside_the_inbox_is_refused(cli, inbox):
    ran = cli("serve", inbox.folder, "--archive", inbox.folder / "archive")
    assert ran.code == 1 and "inside the inbox" in ran.err


def test_lock_has_one_holder(tmp_path):
    with locked(tmp_path / "lock", 0), pytest.raises(TimeoutError), locked(tmp_path / "lock", 0):
        pass
    with locked(tmp_path / "lock", 0):
        pass


@pytest.mark.parametrize(
    ("typed", "pairs"),
    [
        ("0152,0159", [("0152", "0159")]),
        (" 0152 0159 ;\r\n0BZ1-0BZ2;", [("0152", "0159"), ("0BZ1", "0BZ2")]),
        ("Рп 1, Рп-2; Рп 3 - Рп 4", [("Рп 1", "Рп-2"), ("Рп 3", "Рп 4")]),
        ("A-1 to B-2; C → D", [("A-1", "B-2"), ("C", "D")]),
        ("", []),
    ],
)
def test_baselines_are_read_as_people_type_them(typed, pairs):
    assert read_pairs(typed) == tuple(pairs)


@pytest.mark.parametrize("typed", ["A", "A,B,C", "A B C", "A-1-B", "A,"])
def test_doubtful_baseline_is_not_guessed_at(typed):
    with pytest.raises(SurveyError, match="not a pair"):
        read_pairs(typed)


names = st.text('ab,;" -я', min_size=1).filter(lambda name: name == name.strip())


@given(st.lists(st.tuples(names, names)))
def test_any_station_names_survive_the_form(pairs):
    assert read_pairs(write_pairs(pairs)) == tuple(pairs)
