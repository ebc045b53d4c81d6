"""Faults that a test plants in a child process before that runs a command."""

import errno
import importlib
import os
import signal
import sys
from pathlib import Path


def command(arguments, variables, folder, fault):
    """The child's main: `geoledger ARGUMENTS`, with its output in files of `folder`."""
    os.environ.update(variables)
    for stream, name in ((sys.stdout, "out"), (sys.stderr, "err")):
        with (folder / name).open("wb") as file:
            os.dup2(file.fileno(), stream.fileno())
    import prefect.context

    prefect.context.refresh_global_settings_context()
    if fault:
        fault[0](*fault[1:])
    from flows.cli import main

    main([str(argument) for argument in arguments])


def die(*_, **__):
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def kill_in_step(step):
    setattr(importlib.import_module(f"flows.{step}"), step, die)


def kill_in_publish(ending, after):
    """Die at the write of the archive's first file whose key ends so: before it or after."""
    from flows.archive.store import FolderStore

    write = FolderStore.write

    def fatal(self, key, data, *, replace):
        if key.endswith(ending) and not after:
            die()
        written = write(self, key, data, replace=replace)
        return die() if key.endswith(ending) else written

    FolderStore.write = fatal


def fill_disk(files, failures):
    """After `files` more files the disk is full, for the next `failures` writes."""
    import stat

    from flows import pipeline

    flush, outcomes = os.fsync, iter([True] * files + [False] * failures)

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and not next(outcomes, True):
            os.ftruncate(descriptor, 1)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        flush(descriptor)

    os.fsync = fsync
    pipeline.publish.retry_delay_seconds = [0.1] * len(pipeline.RETRY_SECONDS)


def meet_before_commit(folder, party):
    """Wait at the manifest until `party` processes are there, so that they truly race."""
    from flows.archive.store import Store
    from tests.flows.service.harness import until

    create = Store.create

    def together(self, key, data):
        (folder / str(os.getpid())).touch()
        until(lambda: len(list(folder.iterdir())) == party)
        return create(self, key, data)

    Store.create = together


def add_file_during_adjustment(path):
    import flows.adjust

    adjust = flows.adjust.adjust

    def late(survey):
        Path(path).write_text("the rest of the copy")
        return adjust(survey)

    flows.adjust.adjust = late


def break_adjustment():
    import flows.adjust

    def broken(survey):
        print("chatter of a library")
        raise ZeroDivisionError("division by zero")

    flows.adjust.adjust = broken


def upgrade():
    from flows.publish import commit

    newer = commit.software_versions() | {"geoledger": "99.0"}
    commit.software_versions = lambda: newer
