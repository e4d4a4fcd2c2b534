"""Reading an index of format 1, which held either the network's layer or an imported one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kws.index.shard import Heard, Shard
from kws.index.words import TICK, Slot, Slots, WordShard
from kws.text.alphabet import Alphabet
from kws.text.rules import words


def manifest(old: Mapping[str, Any]) -> dict[str, Any]:
    """The same index.json in format 2."""
    profile, layer = old["profile"], "network"
    held = {"recogniser": profile["network"], "lattice_keys": old["lattice_keys"]}
    if profile["network"].startswith("imported-"):
        held["spellings"] = {name: system["spellings"] for name, system in profile["systems"].items()}
        profile, layer = profile | {"network": "", "letters": "", "systems": {}}, "imported"
    recordings = [
        entry
        | ({"shards": {}, "lost": [layer]} if entry.get("lost") else {"shards": {layer: entry["shards"]}, "lost": []})
        for entry in old["recordings"]
    ]
    return {**old, "profile": profile, "layers": {layer: held}, "recordings": recordings, "unfinished": None}


def imported_words(shard: Shard, spellings: Mapping[str, Sequence[str]]) -> WordShard:
    """An imported shard had frames in which each word of the best path was spelled about its middle."""
    alphabet, segments = Alphabet.of(spelling for own in spellings.values() for spelling in own), []
    for i, ticks in enumerate(np.diff(shard.first).tolist()):
        labels, frames = shard.frames(i).best_path()
        text, slots, at = alphabet.decode(labels.tolist()), [], 0
        for word in words(text):
            at = text.index(word, at) + len(word)
            slots.append(Slot(frames[at - len(word)] * TICK, frames[at - 1] * TICK, word, ((word, 0.0),)))
        segments.append(Heard(shard.recording[i], shard.channel[i], shard.start[i], Slots(ticks, "und", slots)))
    return WordShard.of(segments)
