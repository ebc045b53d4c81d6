"""Which code page a file is in, judged by how much each reading of it looks like language.

General detectors need a few hundred letters. A control file may hold one Cyrillic name.
"""

import re
from typing import NamedTuple

# Each page with its cost in nats: the negative logarithm of how often it is met.
CODE_PAGES = {"cp1251": 0.0, "cp866": 1.0, "koi8-r": 3.0, "cp1252": 3.0}

# Cost in nats of each letter а to я, or of the word's end (last column), after each letter or
# at the word's start (last row). Counted over the 8,700 distinct words of five geodetic texts.
_PAIRS = """
443433434532324433255444659566432 255652553642532523537456544467654
264652753643432544447576578268643 265652763653441524547666778567654
253652662644522433436665677457643 454434544443323423355554559568652
255521662655524544446666667557654 243533653643322535537666678467654
353443533444333433355443669568432 465644764654534543456665478567651
264553662653541533337646778567653 255552662654532554537676778528333
255652762655432454537676778358651 265553662645522554346645779258643
432333444343334332356554569566642 365652763653541414437666778567654
154552562655432544436566679458643 364553663623432343245564577547623
263652762645532523547665778438653 444333454643334433356553538567252
255552662655442534432666667567654 365654664655432544447665778566651
365652661655544555546666767465653 265651762644524544457666578557654
264651661644533545346666667557654 265651661655544545436666667557654
454541554544444444445555555455533 443642654355244443457264478567652
465654744645414553456666378567451 454534654522444434252565666556654
445534654655544544257663627567551 464643644654334544357455648567351
343434643634332232334554579564654
""".split()  # noqa: SIM905
_EDGE = 32
# The usual prefixes of station names, which no count of letters would take for words.
_ABBREVIATIONS = {"пп", "рп", "пт", "вр", "гр", "ст", "пк", "омз", "омс", "ггс", "сгс", "вгс"}
_NONSENSE = 12.0
_SIGNS = {
    **dict.fromkeys("°№\u00a0", 2.0),
    **dict.fromkeys("«»“”‘’–—±·µ²³§…•©º×", 5.0),
    **dict.fromkeys("─│═║┌┐└┘├┤┬┴┼╔╗╚╝╠╣╦╩╬╟╢╤╧╪╫", 10.0),
}
# Text of a language averages under 4.5 nats a character, and text of another script over 6.
_PLAUSIBLE = 5.5


class Guess(NamedTuple):
    """A code page, what a sample of the file reads as in it, and the cost of that in nats."""

    cost: float
    encoding: str
    sample: str
    plausible: bool


def guesses(data: bytes) -> list[Guess]:
    """The different readings of the words of `data` that are not ASCII, the likeliest first."""
    words = _sample(data)
    letters = sum(byte > 127 for word in words for byte in word)
    found: dict[str, Guess] = {}
    for encoding, prior in CODE_PAGES.items():
        texts = [word.decode(encoding, "replace") for word in words]
        cost = sum(_cost(text) for text in texts)
        plausible = cost <= _PLAUSIBLE * (letters + len(words)) + 3
        sample = " ".join(texts)
        found.setdefault(sample, Guess(cost + prior, encoding, sample, plausible))
    return sorted(found.values())


def _sample(data: bytes) -> list[bytes]:
    words: dict[bytes, None] = {}
    for count, run in enumerate(re.finditer(rb"[\x80-\xff][A-Za-z\x80-\xff]{0,40}", data)):
        before = re.search(rb"[A-Za-z]*\Z", data[max(run.start() - 8, 0) : run.start()])
        words[(before[0] if before else b"") + run[0]] = None
        if len(words) == 300 or count == 20_000:
            break
    return list(words)


def _cost(text: str) -> float:
    cost, previous = _NONSENSE * len(re.findall(r"[^\W\d][°№][^\W\d]", text)), ""
    for word, sign in re.findall(r"([^\W\d_µº²³]+)|(.)", text, re.DOTALL):
        if word:
            cost += _word_cost(word)
        else:
            # A rule of a DOS table repeats its character.
            repeated = sign == previous and sign in "─═"
            cost += 0.5 if repeated else _SIGNS.get(sign, _NONSENSE)
        previous = sign
    return cost


def _word_cost(word: str) -> float:
    foreign = [letter for letter in word.lower() if not letter.isascii()]
    if not foreign:
        return 0.0
    if word.lower() in _ABBREVIATIONS and (word.isupper() or word[1:].islower()):
        return 2.0 * len(word)
    cost = 0.0 if word.isupper() or word[1:].islower() or len(word) == 1 else 6.0
    if word[0].islower() and not word.islower():
        cost += 6.0
    if all("à" <= letter <= "ž" or letter == "ß" for letter in foreign):
        # Western words have an accent here and there, never on most of their letters.
        return cost + len(foreign) * (5.0 if 2 * len(foreign) <= len(word) else _NONSENSE)
    if len(foreign) < len(word):
        # Both alphabets in a word: likely only where a letter was typed for its twin.
        latin = [letter for letter in word if letter.isascii()]
        if all(letter in "АВЕКМНОРСТХаеорсух" for letter in word if not letter.isascii()):
            return cost + 4.0 * len(foreign)
        if not all(letter in "ABEKMHOPCTXaeopcyx" for letter in latin):
            return cost + 10.0 * len(foreign)
        cost += 4.0 * len(latin)
    previous = _EDGE
    for letter in foreign:
        index = ord("е" if letter == "ё" else letter) - ord("а")
        if 0 <= index < _EDGE:
            cost += int(_PAIRS[previous][index]) + 3 * (letter == "ё")
            previous = index
        else:
            cost += _NONSENSE
    return cost + int(_PAIRS[previous][_EDGE])
