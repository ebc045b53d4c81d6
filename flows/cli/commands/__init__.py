"""A module a command, named after it, with a function `command` or a Typer `app` of its own.

`--help` imports them all, so each imports what is slow inside its function.
"""
