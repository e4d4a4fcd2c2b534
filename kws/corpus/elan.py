"""ELAN's annotation files."""

import re
from pathlib import Path
from urllib.parse import unquote

from kws.audio.sources import AUDIO_SUFFIXES
from kws.corpus.entry import parse_time
from kws.corpus.tiers import Tier
from kws.errors import KwsError
from kws.text.xml import Element

MAX_DEPTH = 50  # annotations that hang on one another


def parse_elan(root: Element, path: Path) -> tuple[list[Tier], Path | None]:
    """The tiers, timed by the clock of the linked recording, and that recording if it is found."""
    if root.tag != "ANNOTATION_DOCUMENT":
        raise KwsError(f"{path}: holds <{root.tag}> where <ANNOTATION_DOCUMENT> should be; save it again from ELAN")
    media, origin = _media(root, path)
    slots = {
        slot.get("TIME_SLOT_ID"): origin + _seconds(slot, "TIME_VALUE", path)
        for slot in root.iter("TIME_SLOT")
        if slot.get("TIME_VALUE")
    }
    annotations = {a.get("ANNOTATION_ID"): a for a in root.iter("ALIGNABLE_ANNOTATION", "REF_ANNOTATION")}
    tiers = []
    for element in root.iter("TIER"):
        name = element.get("TIER_ID", "")
        tier = Tier(name, element.get("PARTICIPANT") or name.partition("@")[2], bool(element.get("PARENT_REF")))
        # Subdivisions without times of their own are joined into the stretch that has them.
        texts: dict[tuple[float, float], list[str]] = {}
        start, held = None, []
        for annotation in element.iter("ALIGNABLE_ANNOTATION", "REF_ANNOTATION"):
            timed = _timed_ancestor(annotation, annotations, path)
            if timed.get("TIME_SLOT_REF1") in slots:
                start = slots[timed.get("TIME_SLOT_REF1")]
            held.append(annotation.findtext("ANNOTATION_VALUE", "").strip())
            if (end := slots.get(timed.get("TIME_SLOT_REF2"))) is not None:
                if start is not None:
                    texts.setdefault((start, end), []).extend(filter(None, held))
                held = []
        tier.intervals = sorted((*span, " ".join(parts)) for span, parts in texts.items() if parts)
        tiers.append(tier)
    return tiers, media


def _seconds(element: Element, attribute: str, path: Path) -> float:
    return parse_time(element.get(attribute) or "0", f"{path}, line {element.sourceline}") / 1000


def _timed_ancestor(annotation: Element, annotations: dict[str, Element], path: Path) -> Element:
    found = annotation
    for _ in range(MAX_DEPTH):
        if found.tag == "ALIGNABLE_ANNOTATION":
            return found
        found = annotations.get(found.get("ANNOTATION_REF"), found)
    raise KwsError(f"{path}, line {annotation.sourceline}: the annotation hangs on none with times; mend it in ELAN")


def _media(root: Element, path: Path) -> tuple[Path | None, float]:
    """The best linked file that exists, sound before video, and its time at which the annotations' clock starts."""
    links = []
    for element in root.iter("MEDIA_DESCRIPTOR"):
        urls = [element.get(name, "") for name in ("RELATIVE_MEDIA_URL", "MEDIA_URL")]
        written = [re.sub(r"^file:(//)?", "", url).replace("\\", "/") for url in urls if url]
        written += [unquote(url, errors="surrogateescape") for url in written]
        written += [url.rpartition("/")[2] for url in written]
        for url in written:
            if not url.startswith("//") and (suffix := Path(url).suffix.lower()) in AUDIO_SUFFIXES:
                links.append((AUDIO_SUFFIXES.index(suffix), path.parent / url, _seconds(element, "TIME_ORIGIN", path)))
    links.sort(key=lambda link: link[0])
    for _, file, origin in links:
        try:
            if file.is_file():
                return file, origin
        except OSError:
            continue
    return None, links[0][2] if links else 0.0
