"""[input]: how to read the files."""

from schemas.settings.section import Section


class Input(Section):
    encoding: str | None = None
