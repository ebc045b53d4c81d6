"""DynaML, the XML form of DynAdjust's stations and measurements."""

from xml.etree.ElementTree import Element

from flows.exchange import DYNADJUST_SCALARS
from flows.ingest.formats.dynadjust.network import Network
from flows.ingest.formats.records.fields import number, packed_angle, whole
from flows.ingest.formats.records.markup import (
    child,
    elements,
    line_of,
    numbers_in,
    root_tag,
    text_in,
)
from flows.ingest.reading import RESTORE, Source
from schemas.observations import KINDS

_SIGMAS = ["SigmaXX", "SigmaXY", "SigmaXZ", "SigmaYY", "SigmaYZ", "SigmaZZ"]
_BLOCK = [f"m{row}{column}" for row in "123" for column in "123"]


def recognise(source: Source) -> bool:
    return root_tag(source) == "DnaXmlFormat"


def holds_stations(source: Source) -> bool:
    return recognise(source) and ("<DnaStation" in source.head or "Combined File" in source.head)


def parse(source: Source) -> Network:
    network = Network(source)
    for element in elements(source, ()):
        line = line_of(element)
        letter = text_in(element, "Type").upper()
        if element.tag == "DnaXmlFormat":
            network.frame = element.get("referenceframe", "").strip() or None
        elif element.tag == "DnaStation":
            place = child(source, element, "StationCoord")
            network.station(
                line,
                text_in(element, "Name"),
                text_in(element, "Constraints"),
                text_in(element, "Type"),
                [text_in(place, tag) for tag in ("XAxis", "YAxis", "Height")],
                text_in(place, "HemisphereZone"),
            )
        elif element.tag != "DnaMeasurement":
            network.found.skip(f"<{element.tag}>", line)
        elif letter in ("G", "X", "Y"):
            _cluster(network, element, letter)
        elif letter in DYNADJUST_SCALARS:
            _scalars(network, element, letter)
        else:
            raise source.error(line, f"{letter!r} is no type of measurement", RESTORE)
    return network


def _check_total(source: Source, element: Element, count: int) -> None:
    total = text_in(element, "Total")
    line = line_of(element)
    if not count or (total and whole(source, total, line, "<Total>") != count):
        cause = f"the measurement announces {total or 1} members and holds {count}"
        raise source.error(line, cause, RESTORE)


def _scalars(network: Network, element: Element, letter: str) -> None:
    source = network.source
    names = [text_in(element, tag) for tag in ("First", "Second", "Third")]
    members = [(element, names)]
    direction_set = len(network.found.observations) if letter == "D" else None
    if letter == "D":
        directions = element.findall("Directions")
        _check_total(source, element, len(directions))
        members += [(each, [names[0], text_in(each, "Target")]) for each in directions]
    read = packed_angle if KINDS[DYNADJUST_SCALARS[letter][0]] == "deg" else number
    for member, stations in members:
        value = child(source, member, "Value")
        network.scalar(
            line_of(member),
            letter,
            stations,
            read(source, value.text or "", line_of(value), "<Value>"),
            text_in(member, "StdDev"),
            "*" in (text_in(element, "Ignore"), text_in(member, "Ignore")),
            [text_in(member, "InstHeight"), text_in(member, "TargHeight")],
            direction_set,
        )


def _cluster(network: Network, element: Element, letter: str) -> None:
    source = network.source
    cluster = network.cluster(
        line_of(element),
        text_in(element, "Ignore") == "*",
        text_in(element, "Coords") if letter == "Y" else "",
        [text_in(element, f"{scale}scale") for scale in "VPLH"],
        text_in(element, "ReferenceFrame"),
        text_in(element, "Epoch"),
    )
    point = letter == "Y"
    members = element.findall("Clusterpoint" if point else "GPSBaseline")
    _check_total(source, element, len(members))
    ends = [element.findall(tag) for tag in (["First"] if point else ["First", "Second"])]
    if any(len(names) != len(members) for names in ends):
        raise source.error(line_of(element), "each member must name its stations once", RESTORE)
    for index, member in enumerate(members):
        blocks = member.findall("PointCovariance" if point else "GPSCovariance")
        if len(blocks) != (following := len(members) - index - 1):
            cause = f"{len(blocks)} blocks of covariance stand for {following} further members"
            raise source.error(line_of(member), cause, RESTORE)
        axes = [child(source, member, tag) for tag in "XYZ"]
        network.vector(
            cluster,
            line_of(ends[0][index] if index else element),
            [names[index].text or "" for names in ends],
            network.coordinates(
                cluster.coordinates, [axis.text or "" for axis in axes], list(map(line_of, axes))
            ),
            numbers_in(source, member, _SIGMAS),
            [numbers_in(source, block, _BLOCK) for block in blocks],
        )
