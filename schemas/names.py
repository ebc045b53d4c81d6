"""Station names as the eye sees them: with no case or blanks, and one alphabet for look-alikes."""

from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

Names: TypeAlias = pa.Array | pa.ChunkedArray

_TWINS = dict(zip("АВЕЁКМНОРСТУХІ–—−", "ABEEKMHOPCTYXI---", strict=True))
_BLANKS = r"[\s\p{Z}\p{Cf}]"


def skeletons(names: Names) -> Names:
    """What is left of each name to compare; names that look the same have one skeleton."""
    names = pc.utf8_upper(names)
    if pc.all(pc.string_is_ascii(names)).as_py():
        return pc.replace_substring(pc.replace_substring(names, " ", ""), "\t", "")
    for letter, twin in _TWINS.items():
        names = pc.replace_substring(names, letter, twin)
    return pc.replace_substring_regex(names, _BLANKS, "")


def skeleton(name: str) -> str:
    """The skeleton of one name."""
    return skeletons(pa.array([name]))[0].as_py()
