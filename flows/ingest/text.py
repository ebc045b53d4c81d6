"""From bytes to text."""


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, with every line end a newline."""
    return data.decode(encoding or "utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
