"""Whatever has been released keeps working: promises.txt may gain lines, and never lose one.

`python -m tests.test_promises` adds what is new to it.
"""

import importlib
import inspect
import re
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from flows.cli import _application
from schemas.settings import Settings
from schemas.tables import schemas

ROOT = Path(__file__).parent.parent
PROMISES = ROOT / "tests/fixtures/promises.txt"
ARCHIVE_METHODS = "surveys releases latest release table read load restore verify"


def arguments(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        yield f"python {name} argument {position} {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"python {name} optional {parameter.name}"


def python_names():
    for top in ("geocore", "schemas", "flows"):
        for file in (ROOT / top).rglob("__init__.py"):
            if re.search("^__all__", file.read_text(encoding="utf-8"), re.MULTILINE):
                module = importlib.import_module(".".join(file.parent.relative_to(ROOT).parts))
                for name in module.__all__:
                    path, value = f"{module.__name__}.{name}", getattr(module, name)
                    is_error = inspect.isclass(value) and issubclass(value, Exception)
                    yield from [f"python {path}"] if is_error else arguments(path, value)
    archive = importlib.import_module("flows.archive").Archive
    for method in ARCHIVE_METHODS.split():
        yield from arguments(f"flows.archive.Archive.{method}", getattr(archive, method))


def commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        if parameter.param_type_name == "option":
            yield from (
                f"command {path} {flag}" for flag in parameter.opts + parameter.secondary_opts
            )
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def settings(kind, path):
    if typing.get_origin(kind) is typing.Literal:
        yield from (f"setting {path} = {value}" for value in typing.get_args(kind))
    elif inspect.isclass(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            key = f"{path}.{field.alias or name}".lstrip(".")
            yield f"setting {key}"
            yield from settings(field.annotation, key)
    else:
        for inner in typing.get_args(kind):
            yield from settings(inner, path)


def offered():
    columns = {
        f"column {name}.{f.name} {f.type}" for name, table in schemas().items() for f in table
    }
    root = typer.main.get_command(_application([]))
    return {*python_names(), *commands(root, "geoledger"), *settings(Settings, ""), *columns}


def promised():
    return set(PROMISES.read_text(encoding="utf-8").splitlines())


def test_every_promise_is_kept():
    assert sorted(promised() - offered()) == []


def test_whatever_is_public_is_on_the_list():
    assert sorted(offered() - promised()) == []


if __name__ == "__main__":
    PROMISES.write_text("\n".join([*sorted(promised() | offered()), ""]), encoding="utf-8")
