"""Real releases for tests that only need something in an archive."""

from flows.adjust import adjust
from flows.gates import gates
from flows.ingest import ingest
from flows.reproject import reproject


def process(folder):
    return reproject(adjust(gates(ingest(folder))))


def edit(path, old, new):
    content = path.read_bytes()
    assert old.encode() in content
    path.write_bytes(content.replace(old.encode(), new.encode()))


def snapshot(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.chmod(0o644)
    path.write_bytes(data)
