"""DynaML: the stations and measurements, for DynAdjust to adjust again."""

import re
from typing import Any

import numpy as np
import pandas as pd

from flows.publish.exports import dynaml_measurements, measurements
from flows.publish.exports.dynaml_measurements import packed
from flows.publish.exports.job import Files, Job
from flows.publish.exports.text import choose, fill, fixed, joined, matching, xml, xml_text
from geocore.frames.ellipsoid import GRS80
from schemas.survey import index_of
from schemas.systems import frame_datum
from schemas.tables.columns import XYZ

_STATION = (
    "<DnaStation><Name>{name}</Name><Constraints>{held}</Constraints><Type>{type}</Type>"
    "<StationCoord><Name>{name}</Name><XAxis>{x}</XAxis><YAxis>{y}</YAxis><Height>{z}</Height>"
    "</StationCoord><Description>{about}</Description></DnaStation>\n"
)
_KNOWN_FRAMES = re.compile(r"WGS84|ITRF\d+|GDA94|GDA2020")
_LONGEST_NAME = 30  # bytes
# Settings that change the result, and for which the format has no word.
_BEYOND = (
    "estimate_scale_rotation",
    "centring_error",
    "antenna_height_error",
    "added_mm",
    "added_ppm",
    "variance_components",
    "refraction",
)


def write(job: Job) -> Files:
    job.require_earth()
    survey = job.survey
    frame = frame_datum(survey.settings.frame).name.upper()
    if not _KNOWN_FRAMES.fullmatch(frame):
        frame = survey.settings.frame
        job.note("frame_unknown", frame=frame)
    _note_settings(job)
    measurements.note_frames(job)
    stations = _stations(job)
    names = stations["station"]
    if (long := names[names.str.encode("utf-8").str.len() > _LONGEST_NAME]).size:
        job.note("long_names", count=len(long), name=long.iloc[0])
    epoch = f"{job.epoch:%d.%m.%Y}" if job.epoch else ""
    bodies = {
        "stations.xml": ("Station File", _station_elements(job, stations)),
        "measurements.xml": (
            "Measurement File",
            dynaml_measurements.elements(job, names, xml_text(frame), epoch),
        ),
    }
    files = _geoid(job, stations)
    # A comment cannot hold two hyphens together.
    remarks = [
        re.sub("-(?=-)", "- ", xml_text(line))
        for line in (job.title, *job.cautions(), *job.notes())
    ]
    for name, (kind, body) in bodies.items():
        head = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<DnaXmlFormat type="{kind}" referenceframe="{xml_text(frame)}"'
            + (f' epoch="{epoch}"' if epoch else "")
            + ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
            ' xsi:noNamespaceSchemaLocation="DynaML.xsd">',
            *(f"<!-- {remark} -->" for remark in remarks),
        ]
        files[name] = "\n".join([*head, ""]).encode() + body + b"</DnaXmlFormat>\n"
    return files


def _note_settings(job: Job) -> None:
    settings, datum = job.survey.settings, job.survey.summary["adjustment"]["datum"]
    beyond = [name for name in _BEYOND if getattr(settings.adjustment, name)]
    beyond += [f'datum = "{datum}"'] * (datum not in ("minimal", "constrained"))
    if len(job.survey["observations"]) and settings.heights.geoid:
        beyond.append("[heights] geoid")
    if beyond:
        job.note("settings_left", settings=", ".join(beyond))


def _stations(job: Job) -> pd.DataFrame:
    """Every station that has a position: the adjusted one, else the preliminary."""
    survey = job.survey
    stations, positions = survey["stations"], survey["positions"]
    rows = index_of(stations["station"], positions["station"])
    xyz = np.where(
        rows[:, None] >= 0, positions[XYZ].to_numpy(float)[rows], stations[XYZ].to_numpy(float)
    )
    role = np.where(rows >= 0, positions["role"].to_numpy(object)[rows], "preliminary")
    # Only what someone vouches for is held: an origin that floats would pass for control.
    held: Any = np.full(len(stations), "", object)
    datum = survey.summary["adjustment"]["datum"]
    if datum == "constrained":
        control = survey["control_residuals"]
        control = control[control["status"] != "released"]
        held[index_of(control["station"], stations["station"])] = control["held"].to_numpy(object)
    elif datum == "minimal" and job.tie == "files":
        held = np.where(role == "origin", stations["held"].fillna("").to_numpy(object), "")
    stations = stations.assign(**dict(zip(XYZ, xyz.T, strict=True)), role=role, held=held)
    return stations[np.isfinite(xyz).all(axis=1)]


def _station_elements(job: Job, stations: pd.DataFrame) -> bytes:
    xyz, held = stations[XYZ].to_numpy(float), stations["held"]
    # Constraints follow the axes of the coordinates, so a station held in plan needs geodetic ones.
    geodetic = matching(held, "^[neu]{1,2}$")
    latitude, longitude, height = GRS80.to_geodetic(xyz).T
    axes = [choose(matching(held, pair), "C", "F") for pair in ("[nx]", "[ey]", "[uz]")]
    cautions = "".join(f". {caution}" for caution in job.cautions("en", ellipsoidal=False)[:1])
    return joined(
        fill(
            _STATION,
            name=xml(stations["station"]),
            held=fill("{a}{b}{c}", a=axes[0], b=axes[1], c=axes[2]),
            type=choose(geodetic, "LLh", "XYZ"),
            x=choose(geodetic, packed(latitude), fixed(xyz[:, 0], 6)),
            y=choose(geodetic, packed(longitude), fixed(xyz[:, 1], 6)),
            z=fixed(np.where(geodetic, height, xyz[:, 2]), 6),
            about=fill("{role}{cautions}", role=stations["role"], cautions=cautions),
        )
    )


def _geoid(job: Job, stations: pd.DataFrame) -> Files:
    """DynAdjust's file of geoid heights and deflections, where the survey's files gave any."""
    columns = ["geoid_height", "xi", "eta"]
    known = stations[stations[columns].notna().any(axis=1)]
    if known.empty:
        return {}
    if (odd := known["station"][matching(known["station"], "^[#*]")]).size:
        job.note("odd_names", count=len(odd), name=odd.iloc[0])
    rows = zip(known["station"].tolist(), known[columns].fillna(0).to_numpy().tolist(), strict=True)
    lines = [f"{name:40} {n:9.4f} {xi:18.4f} {eta:9.4f}\n" for name, (n, xi, eta) in rows]
    return {"stations.geo": "".join(["# DNA geoid file.\n", *lines]).encode()}
