"""A survey as it arrives, a folder or a zip: its files, within limits and within its bounds."""

import errno
import io
import os
import re
import shutil
import stat
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from flows.ingest.code_pages import guesses
from schemas.errors import SurveyError, TransientError

GIB = 2**30
# Three million baselines are 0.6 GiB as a table; a protocol a file is tens of thousands of files.
MAX_FILE_BYTES = 2 * GIB
MAX_UNPACKED_BYTES = 8 * GIB
MAX_FILES = 200_000
MAX_FOLDER_DEPTH = 32
MAX_ZIP_DEPTH = 3

SETTINGS_NAMES = ("survey.toml", "survey.toml.txt")
_LITTER = re.compile(
    r"(^|/)(__MACOSX|\.git|\.svn|\.Trashes|\.Spotlight-V100|\$RECYCLE\.BIN|Thumbs\.db|ehthumbs\.db"
    r"|desktop\.ini|\.DS_Store|\.directory|\._[^/]*|~\$[^/]*|\.~lock\.[^/]*#)(/|$)",
    re.IGNORECASE,
)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, RuntimeError)
_REPACK = "Pack the survey again as an ordinary zip with no password."
_SPLIT = "Remove what is not survey data, or divide the survey."


def is_litter(name: str) -> bool:
    """Whether the path is one that a system or an office program leaves behind by itself."""
    return bool(_LITTER.search(name))


def survey_name(path: Path) -> str:
    """The name of a folder, or of a zip without its extension."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 - resolve() would rename a linked folder
    return unicodedata.normalize("NFC", path.name if path.is_dir() else path.stem)


def list_files(folder: Path) -> list[str]:
    """The paths of all files under `folder` but litter, sorted, with forward slashes."""
    names: list[str] = []
    pending = [""]
    entries = 0
    while pending:
        prefix = pending.pop()
        with os.scandir(folder / prefix) as listing:
            for entry in listing:
                name = prefix + entry.name
                if is_litter(name):
                    continue
                entries += 1
                _check_entry(name, entries)
                if entry.is_symlink() or _is_junction(entry):
                    raise _link(name)
                if entry.is_dir():
                    pending.append(f"{name}/")
                elif entry.is_file():
                    check_size(name, entry.stat().st_size)
                    names.append(name)
                else:
                    raise SurveyError("This is neither a file nor a folder", "Remove it.", name)
    return sorted(names)


def _is_junction(entry: os.DirEntry[str]) -> bool:
    tag = getattr(entry.stat(follow_symlinks=False), "st_reparse_tag", None)
    return tag is not None and tag == getattr(stat, "IO_REPARSE_TAG_MOUNT_POINT", None)


def _link(name: str) -> SurveyError:
    return SurveyError(
        "This is a symbolic link, which could lead outside the survey",
        "Put a copy of the file in its place.",
        name,
    )


def _check_entry(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise SurveyError(f"The survey has more than the limit of {MAX_FILES:,} files", _SPLIT)
    if name.count("/") > MAX_FOLDER_DEPTH:
        raise SurveyError(
            f"Folders are nested deeper than the limit of {MAX_FOLDER_DEPTH}",
            "Move the files up.",
            name,
        )
    if re.search("[\ud800-\udfff]", name):
        raise SurveyError(
            "The file's name is not in the encoding of this system",
            "Rename it; or upload the zip that it came from, whose names are decoded.",
            name.encode(errors="replace").decode(),
        )


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise SurveyError(
            f"The file is {size / GIB:.1f} GiB, over the limit of {MAX_FILE_BYTES / GIB:g} GiB",
            _SPLIT,
            name,
        )


def survey_root(folder: Path) -> Path:
    """`folder`, or the one folder inside it that holds survey.toml, as "Extract all" leaves it."""
    inner = folder
    for _ in range(MAX_FOLDER_DEPTH):
        entries = [entry for entry in inner.iterdir() if not is_litter(entry.name)]
        if any(entry.name.lower() in SETTINGS_NAMES for entry in entries):
            return inner
        if len(entries) != 1 or entries[0].is_symlink() or not entries[0].is_dir():
            break
        inner = entries[0]
    return folder


def is_zip(name: str, start: bytes) -> bool:
    """Whether a file is a zip, or is named as one and so has to be."""
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06")) or name.lower().endswith(".zip")


@dataclass
class Allowance:
    """What all the zips of one survey have unpacked to so far."""

    files: int = 0
    size: int = 0


class Zip:
    """A zip whose table of contents has passed the limits; `entries` is keyed by safe path."""

    def __init__(self, file: Path | bytes, name: str, allowance: Allowance) -> None:
        self.name = name
        with self._faults():
            self._zip = zipfile.ZipFile(io.BytesIO(file) if isinstance(file, bytes) else file)
        try:
            self.entries = self._checked(allowance)
        except SurveyError:
            self.close()
            raise

    def close(self) -> None:
        self._zip.close()

    @property
    def is_office_file(self) -> bool:
        return "[Content_Types].xml" in self.entries or "mimetype" in self.entries

    def read(self, entry: str) -> bytes:
        # Asking for a size keeps an entry that understates its own from filling the memory.
        with self._faults(), self._zip.open(self.entries[entry]) as packed:
            return packed.read(self.entries[entry].file_size + 1)

    def extract(self, entry: str, target: Path) -> None:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            unpacked = target.open("xb")
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise
            raise SurveyError(
                f"The entry {entry} cannot be a file here: {error.strerror}",
                "Rename it and pack the survey again.",
                self.name,
            ) from None
        with unpacked, self._faults(), self._zip.open(self.entries[entry]) as packed:
            shutil.copyfileobj(packed, unpacked, 2**20)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (*_ZIP_FAULTS, OSError) as error:
            # A damaged offset shows as a seek to before the start of the file.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise SurveyError(
                f"The zip is damaged or cut off ({error})", "Copy or pack it again.", self.name
            ) from None

    def _checked(self, allowance: Allowance) -> dict[str, zipfile.ZipInfo]:
        infos = self._zip.infolist()
        allowance.files += len(infos)
        _check_entry(self.name, allowance.files)
        entries: dict[str, zipfile.ZipInfo] = {}
        for name, info in zip(_entry_names(infos), infos, strict=True):
            path = PurePosixPath(name)
            if path.is_absolute() or ".." in path.parts or re.match(r"[A-Za-z]:", name):
                raise SurveyError(f"The entry {name} leads outside the zip", _REPACK, self.name)
            if name.endswith("/") or not path.parts or is_litter(name):
                continue
            shown = f"{self.name}/{path}"
            if os.name == "nt" and _is_device_or_stream(path):
                raise SurveyError("Windows allows no such file name", "Rename it.", shown)
            if stat.S_ISLNK(info.external_attr >> 16):
                raise _link(shown)
            if info.flag_bits & 1:
                raise SurveyError("The zip is protected by a password", _REPACK, self.name)
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # Python unpacks the other methods with no bound on memory.
                raise SurveyError(
                    "The zip is packed by a method other than Deflate", _REPACK, shown
                )
            if str(path) in entries:
                raise SurveyError("The zip holds two files of this name", _REPACK, shown)
            _check_entry(shown, allowance.files)
            check_size(shown, info.file_size)
            allowance.size += info.file_size
            entries[str(path)] = info
        if allowance.size > MAX_UNPACKED_BYTES:
            raise SurveyError(
                f"The zip unpacks to more than the limit of {MAX_UNPACKED_BYTES / GIB:g} GiB",
                _SPLIT,
                self.name,
            )
        return dict(sorted(entries.items()))


def _is_device_or_stream(path: PurePosixPath) -> bool:
    reserved = r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?|.*:.*|.*[. ]"
    return any(re.fullmatch(reserved, part) for part in path.parts)


def _entry_names(infos: list[zipfile.ZipInfo]) -> list[str]:
    """The names of the entries. Unless marked as UTF-8, those of Russian Windows are in CP866."""
    raw = [None if info.flag_bits & 0x800 else info.orig_filename.encode("cp437") for info in infos]
    unmarked = b"\n".join(filter(None, raw))
    try:
        unmarked.decode()
        encoding = "utf-8"
    except UnicodeDecodeError:
        costs = {guess.encoding: guess.cost for guess in guesses(unmarked)}
        encoding = "cp1251" if costs.get("cp1251", 1e9) + 10 < costs.get("cp866", 0) else "cp866"
    names = [
        info.filename if name is None else name.split(b"\0")[0].decode(encoding, "replace")
        for info, name in zip(infos, raw, strict=True)
    ]
    return [unicodedata.normalize("NFC", name).replace("\\", "/") for name in names]


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The survey at `path` as a folder; that of a zip lasts until the `with` block ends."""
    path = Path(path)
    if not path.is_file():
        yield path
        return
    with path.open("rb") as file:
        packed = is_zip(path.name, file.read(4))
    if not packed:
        yield path
        return
    check_size(path.name, path.stat().st_size)
    archive = Zip(path, path.name, Allowance())
    if archive.is_office_file:
        archive.close()
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="geoledger-") as scratch:
        name = survey_name(path)
        folder = Path(scratch) / (name if name.strip(". ") else "survey")
        # A zip of a folder holds the folder; the survey is the same with or without it.
        tops = {entry.partition("/")[0] + entry.partition("/")[1] for entry in archive.entries}
        skip = len(top) if len(tops) == 1 and (top := tops.pop()).endswith("/") else 0
        try:
            folder.mkdir()
            for entry in archive.entries:
                archive.extract(entry, folder / entry[skip:])
        except OSError as error:
            raise TransientError(f"{path.name} could not be unpacked: {error}") from error
        finally:
            archive.close()
        yield folder
