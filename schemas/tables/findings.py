"""The table that every step adds to."""

from schemas.tables.columns import ENDS, SOURCE, number, text

TABLES = {
    "findings": [
        text("gate", "The check: covariance, closure, outlier and so on"),
        text("code", "The kind of finding within the gate"),
        text("severity", "info, warning or error"),
        *ENDS,
        number("value", "varies", "What was found; metres for a length"),
        number("limit", "varies", "What is allowed, in the unit of the value"),
        text("message", "What was found"),
        text("remedy", "What to do about it"),
        text("message_ru", "The message in Russian"),
        text("remedy_ru", "The remedy in Russian"),
        *SOURCE,
    ],
}
