"""The `geoledger` command."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from flows.cli import commands

__all__ = ["main"]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"geoledger {version('geoledger')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """From GNSS receiver protocols to a checked, adjusted and traceable release."""


def _application(arguments: Sequence[str]) -> typer.Typer:
    """The application, with only the command asked for where that is known: it starts sooner."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if name in arguments[:1]] or names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def _spare_collections() -> None:
    """What imports create is there to stay: searching it for garbage, and at exit, is time lost."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 refused, 2 wrong usage, 3 held."""
    if arguments is None:
        arguments = sys.argv[1:]
        _spare_collections()
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe would take a code page that lacks half the characters of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _application(arguments)(list(arguments), prog_name="geoledger")
    except BrokenPipeError:
        # The reader has gone, as `head` does; the flush at exit must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from geocore.errors import GeodesyError
        from schemas.errors import SurveyError, TransientError

        if not isinstance(error, SurveyError | TransientError | GeodesyError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
