"""Files of different formats joined into one, of which a reader would see only its own part."""

import re

from flows.ingest.reading import Source

# A line that a format's measurements cannot lack, and that no other format has.
_LINES = {
    "leica-ski-log": r"Rov\s*:.*\bRef\s*:",
    "zemlemer-l1": r"Декартовы\s+проекции",
    "ashtech-prism": r"Mark1[ _](?:xyz|XYZ)",
    "leica-ski-ascii": r"@-\S.*\d[.,]\d",
    "trimble-tdef": r"Vector *=\d",
    "ngs-gfile": r"[CF][ \d]{8}[ \d-]{45}",
    "starnet": r"G1[ \t].*\n\s*G2[ \t]",
    "rtklib-pos": r"%.*(?:x-ecef\(m\)|e-baseline\(m\)|latitude\(d)",
    "sinex": r"\+SOLUTION/ESTIMATE",
    "izm": r"\d+, *\d+(?:, *-?\d+\.\d+(?:[Ee][-+]?\d+)?){9}",
    "baselines-table": r"(?:baseline,)?from_station,to_station,",
}


def refuse_joined(source: Source, format: str) -> None:
    """Refuses a protocol that also holds the measurements of another format."""
    # The readers of tables refuse any row that is not their own.
    if format not in _LINES or format in ("izm", "baselines-table"):
        return
    others = [name for name in _LINES if name != format]
    pattern = "|".join(f"({_LINES[name]})" for name in others)
    first = re.match(rf"[ \t]*(?:{pattern})", source.text)
    if found := first or re.search(rf"\n[ \t]*(?:{pattern})", source.text):
        assert found.lastindex is not None
        raise source.error(
            source.text.count("\n", 0, found.start(found.lastindex)) + 1,
            f"The file joins two formats, {format} and {others[found.lastindex - 1]}, and only "
            "one of them would be read",
            "Upload the files that it was made of; a survey may hold any mixture of formats.",
        )
