"""Which columns of a table hold times, and in what unit."""

import re
from collections.abc import Iterable
from typing import NamedTuple

SECONDS, MILLISECONDS, SAMPLES = "seconds", "milliseconds", "samples"

_ROLES = {
    "start": "start|begin|beginning|beg|onset|from|tmin|xmin|tbeg|t0",
    "end": "end|stop|finish|to|tmax|xmax|tend|t1",
    "offset": "offset",
    "duration": "duration|dur",
}
_UNITS = {
    SECONDS: "s|secs?|seconds?|ssmsec|(hh?)?mmss(ms|f{3})?",
    MILLISECONDS: "ms|msecs?|millis(ec(ond)?s?)?",
    SAMPLES: "samples?",
    "": "",
}


class TimeColumn(NamedTuple):
    header: str
    unit: str  # empty if the header states none


def time_columns(headers: Iterable[str]) -> dict[str, TimeColumn]:
    """The columns of ``start``, ``end`` and ``duration``. An offset is the end beside an onset, and else the start.

    >>> time_columns(["Onset (ms)", "Offset (ms)"])["end"]
    TimeColumn(header='Offset (ms)', unit='milliseconds')
    """
    found: dict[str, TimeColumn] = {}
    for header in sorted(headers, key=lambda header: header.lower() in ("from", "to")):
        key = re.sub(r"[\W_]+", "", header.casefold())
        for role, names in _ROLES.items():
            for unit, written in _UNITS.items():
                if re.fullmatch(
                    f"(time|t|utt|utterance|seg|segment)?({names})(time(stamp|code)?)?(in)?({written})", key
                ):
                    found.setdefault(role, TimeColumn(header, unit))
    if offset := found.pop("offset", None):
        found.setdefault("end" if "start" in found and "duration" not in found else "start", offset)
    return found if found.keys() & {"start", "end"} else {}
