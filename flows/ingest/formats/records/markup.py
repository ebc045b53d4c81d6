"""XML as a stream of small elements that know their line. Entities are refused."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from flows.ingest.formats.records.fields import number
from flows.ingest.reading import RESTORE, Source
from flows.ingest.text import decode
from schemas.errors import SurveyError

# No attribute can have this name.
_LINE = " line"
_CHUNK = 1 << 16
_FIRST_TAG = re.compile(r"<(?:!--.*?(?:-->|\Z)|!DOCTYPE\s+([\w.-]+)|(?:\w+:)?(\w[\w.-]*))", re.S)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
_ENTITY = re.compile(r"<!--.*?(?:-->|\Z)|&(?!(?:amp|lt|gt|quot|apos);)(\w[\w.-]{0,99});", re.S)
_UNFINISHED = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


def root_tag(source: Source) -> str | None:
    """The name of the root element, found without parsing, or None if the file is not XML."""
    if not source.head.lstrip().startswith("<"):
        return None
    names = (match[1] or match[2] for match in _FIRST_TAG.finditer(source.head))
    return next(filter(None, names), None)


def line_of(element: Element) -> int:
    return int(element.attrib[_LINE])


def elements(source: Source, containers: Collection[str]) -> Iterator[Element]:
    """The root and any of `containers` in it, empty, as they open; their other children whole.

    Only one such child is in memory at a time. Namespaces are dropped.
    """
    text = _text(source)
    start = len(text) - len(text.lstrip())
    walker = _Walker(containers, text.count("\n", 0, start))
    try:
        for at in range(start, len(text) + 1, _CHUNK):
            walker.parser.Parse(text[at : at + _CHUNK], at + _CHUNK > len(text))
            yield from walker.ready
            walker.ready.clear()
    except DefusedXmlException:
        raise _entity_refused(source, walker.line) from None
    except expat.ExpatError as error:
        line = error.lineno + walker.lines_before
        if error.code in _UNFINISHED:
            raise source.cut_off(line, "an XML element") from None
        cause = f"the XML is malformed: {expat.ErrorString(error.code)}"
        raise source.error(line, cause, RESTORE) from None
    # Under an external DTD the parser drops unknown entities without a word.
    if "<!DOCTYPE" in text:
        for match in _ENTITY.finditer(text):
            if match[1]:
                raise _entity_refused(source, text.count("\n", 0, match.start()) + 1)


def _entity_refused(source: Source, line: int) -> SurveyError:
    remedy = "Write the text out in place, and delete the DOCTYPE."
    return source.error(line, "XML entities are refused", remedy)


def _text(source: Source) -> str:
    """An editor that saves as UTF-8 leaves the declaration as it was, so valid UTF-8 wins."""
    declared = _DECLARED.match(source.data)
    if declared and not source.options.encoding and not declared[1].lower().startswith(b"utf"):
        try:
            source.data.decode()
        except UnicodeDecodeError:
            return decode(source.data, source.name, declared[1].decode())
    return source.text


class _Walker:
    """Handlers on the parser of defusedxml, whose guards against entities stay in place."""

    def __init__(self, containers: Collection[str], lines_before: int) -> None:
        self.containers = containers
        self.lines_before = lines_before
        self.ready: list[Element] = []
        self.builder = TreeBuilder()
        self.depth = 0
        self.rooted = False
        self.parser: Any = DefusedXMLParser().parser
        self.parser.ordered_attributes = False
        self.parser.DefaultHandlerExpand = None
        self.parser.CommentHandler = self.parser.ProcessingInstructionHandler = None
        self.parser.CharacterDataHandler = None
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_before

    def start(self, tag: str, attributes: dict[str, Any]) -> None:
        tag = tag.rpartition("}")[2]
        attributes[_LINE] = self.parser.CurrentLineNumber + self.lines_before
        if not self.depth:
            if tag in self.containers or not self.rooted:
                self.rooted = True
                self.ready.append(Element(tag, attributes))
                return
            self.builder = TreeBuilder()
            self.parser.CharacterDataHandler = self.builder.data
        self.depth += 1
        self.builder.start(tag, attributes)

    def end(self, tag: str) -> None:
        if self.depth:
            element = self.builder.end(tag.rpartition("}")[2])
            self.depth -= 1
            if not self.depth:
                self.parser.CharacterDataHandler = None
                self.ready.append(element)


def child(source: Source, element: Element, tag: str) -> Element:
    """The child that the format requires."""
    if (found := element.find(tag)) is None:
        raise source.error(line_of(element), f"<{element.tag}> has no <{tag}>", RESTORE)
    return found


def text_in(element: Element, *tags: str) -> str:
    """The trimmed text at the end of a path of tags; empty where the path breaks off."""
    for tag in tags:
        if (found := element.find(tag)) is None:
            return ""
        element = found
    return (element.text or "").strip()


def number_of(source: Source, element: Element) -> float:
    return number(source, element.text or "", line_of(element), f"<{element.tag}>")


def numbers_in(source: Source, element: Element, tags: Sequence[str]) -> list[float]:
    return [number_of(source, child(source, element, tag)) for tag in tags]


def optional_number(source: Source, element: Element, tag: str, default: float) -> float:
    return number_of(source, child(source, element, tag)) if text_in(element, tag) else default
