"""One recording's hits for ELAN, Praat and Audacity."""

import datetime
import mimetypes
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from lxml import etree

from kws.audio.sources import warn_of_names
from kws.report.columns import printable
from kws.report.hits import label
from kws.report.media import Media
from kws.report.textgrid import render_textgrid
from kws.report.tiers import layered
from kws.search.hit import Hit
from kws.text.transcript import TimedWord
from kws.text.xml import Element, legal, render_xml

_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv2.8.xsd"
}
_HIT, _NOTE, _ONE_TO_ONE = "hit", "note on a hit", "Symbolic_Association"  # two types of tier, and ELAN's constraint


def _tiers(hits: Sequence[Hit], media: Media) -> dict[str, list[Hit]]:
    tiers = defaultdict(list)
    for hit in sorted(hits, key=lambda hit: (not hit.decision, hit.channel)):
        channel = f", channel {hit.channel}" if media.channels > 1 else ""
        tiers[("hits" if hit.decision else "doubtful hits") + channel].append(hit)
    return tiers or {"hits": []}


def render_praat(hits: Sequence[Hit], media: Media) -> str:
    tiers = _tiers(hits, media).items()
    return render_textgrid(
        {name: [TimedWord(label(h), h.start, h.end) for h in on] for name, on in tiers}, media.seconds
    )


def render_audacity(hits: Sequence[Hit], media: Media) -> str:
    """A label track: start, end and text between tabs. Labels may overlap."""
    lines = []
    for hit in sorted(hits, key=lambda hit: (hit.start, hit.end)):
        notes = [f"{hit.score:.2f}", *["doubtful"] * (not hit.decision)]
        notes += [f"channel {hit.channel}"] * (media.channels > 1)
        lines.append(f"{hit.start:.6f}\t{hit.end:.6f}\t{printable(label(hit))} ({', '.join(notes)})\n")
    return "".join(lines)


def render_elan(hits: Sequence[Hit], media: Media, folder: Path) -> str:
    """EAF 2.8, to be kept in ``folder``. Each tier of hits has two dependent ones: their scores and their contexts."""
    today = f"{datetime.date.today().isoformat()}T00:00:00"
    root = etree.Element("ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="kws", DATE=today, FORMAT="2.8", VERSION="2.8")
    header = etree.SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    etree.SubElement(header, "MEDIA_DESCRIPTOR", _link(media.path.absolute(), folder))
    order, count = etree.SubElement(root, "TIME_ORDER"), 0
    slots: list[tuple[int, str]] = []
    for name, layer in layered(_tiers(hits, media)).items():
        tier = etree.SubElement(root, "TIER", TIER_ID=name, LINGUISTIC_TYPE_REF=_HIT)
        scores, contexts = (
            etree.SubElement(root, "TIER", TIER_ID=f"{note} of {name}", LINGUISTIC_TYPE_REF=_NOTE, PARENT_REF=name)
            for note in ("score", "context")
        )
        for start, end, hit in layer:
            first, last = f"ts{len(slots) + 1}", f"ts{len(slots) + 2}"
            slots += [(start, first), (end, last)]
            _annotate(tier, "ALIGNABLE", count + 1, label(hit), TIME_SLOT_REF1=first, TIME_SLOT_REF2=last)
            _annotate(scores, "REF", count + 2, f"{hit.score:.3f}", ANNOTATION_REF=f"a{count + 1}")
            _annotate(contexts, "REF", count + 3, hit.context, ANNOTATION_REF=f"a{count + 1}")
            count += 3
    for time, slot in sorted(slots, key=lambda slot: slot[0]):
        etree.SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time))
    etree.SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(count)
    etree.SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_HIT, TIME_ALIGNABLE="true")
    etree.SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_NOTE, TIME_ALIGNABLE="false", CONSTRAINTS=_ONE_TO_ONE)
    etree.SubElement(root, "CONSTRAINT", STEREOTYPE=_ONE_TO_ONE, DESCRIPTION="One for each annotation of the parent")
    return render_xml(root)


def _annotate(tier: Element, kind: str, number: int, text: str, **links: str) -> None:
    annotation = etree.SubElement(
        etree.SubElement(tier, "ANNOTATION"), f"{kind}_ANNOTATION", {"ANNOTATION_ID": f"a{number}", **links}
    )
    etree.SubElement(annotation, "ANNOTATION_VALUE").text = legal(text)


def _link(path: Path, folder: Path) -> dict[str, str]:
    """ELAN writes paths into its URLs as they are, with no escapes, and draws a waveform only for audio/x-wav."""
    kind = "audio/x-wav" if path.suffix.lower() == ".wav" else mimetypes.guess_type(f"x{path.suffix}")[0] or "audio/*"
    warn_of_names([str(path)])
    link = {"MEDIA_URL": _url(f"file:///{path.as_posix().lstrip('/')}"), "MIME_TYPE": kind}
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(path, folder)).as_posix()
        link["RELATIVE_MEDIA_URL"] = _url(relative if relative.startswith("../") else f"./{relative}")
    return link


def _url(text: str) -> str:
    """Escaped only if XML cannot hold it as it is."""
    return text if legal(text) == text else quote(os.fsencode(text), safe="/:")
