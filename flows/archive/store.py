"""Where the bytes live: a folder or an S3 bucket, behind the few calls that an archive needs."""

import hashlib
import os
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from schemas.errors import SurveyError, TransientError

# Without one of these the S3 client would go looking for a cloud's metadata service.
_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_METADATA_ENDPOINT",
)


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Store(ABC):
    """Files by key, a path with forward slashes. A file appears whole or not at all.

    A fault of the storage itself is a `TransientError`.
    """

    @abstractmethod
    def locate(self, key: str = "") -> str:
        """The path or address at which other programs find `key`."""

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """The content of `key`, or None if there is no such file."""

    @abstractmethod
    def children(self, key: str) -> list[str]:
        """The names of the files and folders directly under `key`."""

    @abstractmethod
    def write(self, key: str, data: bytes, *, replace: bool) -> bool:
        """Store `data`; False, with nothing changed, if `key` exists and may not be replaced."""

    def create(self, key: str, data: bytes) -> bool:
        """Store `data` unless `key` exists. Of simultaneous callers exactly one gets True."""
        return self.write(key, data, replace=False)

    def put(self, key: str, data: bytes) -> None:
        """Make sure that `key`, which is named after its content, holds `data`.

        Other bytes under such a name are damage, so the right ones replace them.
        """
        if self.get(key) != data:
            self.write(key, data, replace=True)

    @contextmanager
    def _faults(self, key: str, *kinds: type[Exception]) -> Iterator[None]:
        try:
            yield
        except kinds as error:
            cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            raise TransientError(
                f"{self.locate(key)}: {cause}. Check the archive's storage and its free space, "
                "then run again; what is published is unharmed."
            ) from error


class FolderStore(Store):
    """A folder. Every file is flushed to the disk before it gets its name, so that a power cut
    cannot leave a manifest that outlives its tables."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def locate(self, key: str = "") -> str:
        return str(self.root / key)

    def get(self, key: str) -> bytes | None:
        with self._faults(key, OSError), suppress(FileNotFoundError, IsADirectoryError):
            return (self.root / key).read_bytes()
        return None

    def children(self, key: str) -> list[str]:
        with self._faults(key, OSError), suppress(FileNotFoundError, NotADirectoryError):
            return sorted(path.name for path in (self.root / key).iterdir())
        return []

    def write(self, key: str, data: bytes, *, replace: bool) -> bool:
        target = self.root / key
        draft = self.root / "drafts" / uuid.uuid4().hex
        with self._faults(key, OSError):
            _make_folder(draft.parent)
            _make_folder(target.parent)
            try:
                with draft.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                _name(draft, target, replace)
            except FileExistsError:
                return False
            finally:
                draft.unlink(missing_ok=True)
            # Against a stray Save in a spreadsheet. Some network shares have no such bit.
            with suppress(OSError):
                target.chmod(target.stat().st_mode & ~0o222)
            _flush_folder(target.parent)
        return True


def _name(draft: Path, target: Path, replace: bool) -> None:
    if replace:
        if os.name == "nt" and target.exists():
            target.chmod(0o666)
        draft.replace(target)
    elif os.name == "nt":
        draft.rename(target)  # On Windows this refuses an existing target; elsewhere a link does.
    else:
        os.link(draft, target)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _flush_folder(folder.parent)


def _flush_folder(folder: Path) -> None:
    # Windows and some network shares cannot open or flush a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class BucketStore(Store):
    """A prefix of an S3 bucket, reached as the AWS_* environment variables say."""

    def __init__(self, address: str) -> None:
        from obstore.store import S3Store

        if not any(os.environ.get(name) for name in _CREDENTIALS):
            raise SurveyError(
                f"no credentials for {address}",
                "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_METADATA_ENDPOINT to use "
                "the machine's role.",
            )
        self.address = address.rstrip("/")
        bucket, _, prefix = self.address.removeprefix("s3://").partition("/")
        with self._bucket_faults(""):
            self.bucket = S3Store(bucket, prefix=prefix or None)

    def _bucket_faults(self, key: str) -> AbstractContextManager[None]:
        from obstore.exceptions import BaseError

        return self._faults(key, BaseError, OSError)

    def locate(self, key: str = "") -> str:
        return f"{self.address}/{key}".rstrip("/")

    def get(self, key: str) -> bytes | None:
        with self._bucket_faults(key), suppress(FileNotFoundError):
            return bytes(self.bucket.get(key).bytes())
        return None

    def children(self, key: str) -> list[str]:
        with self._bucket_faults(key):
            listing = self.bucket.list_with_delimiter(key)
        paths = [*listing["common_prefixes"], *(each["path"] for each in listing["objects"])]
        return sorted(path.rpartition("/")[2] for path in paths)

    def write(self, key: str, data: bytes, *, replace: bool) -> bool:
        from obstore.exceptions import AlreadyExistsError

        with self._bucket_faults(key), suppress(AlreadyExistsError):
            self.bucket.put(key, data, mode="overwrite" if replace else "create")
            return True
        return False


def open_store(location: str | Path) -> Store:
    """The store at a path or an s3:// address."""
    text = str(location)
    if text.startswith("s3://"):
        return BucketStore(text)
    if "://" in text or text.startswith("s3:/"):
        raise SurveyError(f"{text} is no archive address", "Give a folder or s3://bucket/prefix.")
    root = Path(location).resolve()
    if root.exists() and not root.is_dir():
        raise SurveyError(f"the archive {root} is a file", "Give a folder.")
    return FolderStore(root)
