"""Measuring a recipe's test set against its transcripts."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.profile import GRAPHEME
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.experiment.claims import Rate
from kws.index.snapshot import Snapshot
from kws.score.error_rate import character_error_rate, word_error_rate, word_errors
from kws.score.utterances import Reference, Spoken
from kws.search.hit import Result
from kws.search.ranking.calibration import calibration_error
from kws.search.tuning.drawing import draw_keywords, draw_phrases
from kws.text.keywords import KeywordList
from kws.text.rules import TextRules, join, words
from kws.transcription.transcriber import Transcriber

_SPOKEN, _UNSPOKEN, _DECOYS = 500, 300, 200  # drawn for a corpus that has no lists


def _counter(test: Corpus) -> Callable[[str], int]:
    return Reference((Spoken("", 1, u.start, u.end, u.text) for u in test.utterances), test.seconds).count


def drawn_keywords(train: Corpus | None, test: Corpus) -> KeywordList:
    """Keywords from the test transcripts, and others from the training transcripts that the test set lacks."""
    count, texts = _counter(test), [u.text for u in train.utterances] if train else []
    others = [keyword for keyword in draw_keywords(texts, 10 * _UNSPOKEN)[0] if not count(keyword)]
    spoken = draw_keywords((u.text for u in test.utterances), _SPOKEN)[0]
    return KeywordList.of(sorted(spoken + random.Random(0).sample(others, min(_UNSPOKEN, len(others)))))


def drawn_decoys(test: Corpus) -> list[str]:
    count = _counter(test)
    return [decoy for decoy in draw_phrases((u.text for u in test.utterances), _DECOYS)[1] if not count(decoy)]


def _spoken(test: Corpus, snapshot: Snapshot) -> list[Spoken]:
    """The test utterances, under the names that the index gives their recordings."""
    by_path = {recording.path: snapshot.names[number] for number, recording in snapshot.recordings.items()}
    by_key = {recording.key: snapshot.names[number] for number, recording in snapshot.recordings.items()}
    utterances = []
    for u in test.utterances:
        source = test.recordings[u.recording].source
        if (name := by_key.get(source.key) or by_path.get(source.path)) is None:
            raise KwsError(f"{source.path}: is in the test corpus but not in the recipe's test audio; add it there")
        utterances.append(Spoken(name, u.channel, u.start, u.end, u.text))
    return utterances


def evaluate(results: Sequence[Result], snapshot: Snapshot, train: Corpus | None, test: Corpus) -> dict[str, Any]:
    """ATWV and its kin for all keywords, and for those with and without a word that the training speech lacks.

    A list may mark more as OOV. False alarms and the calibration error are over all keywords, unspoken ones too.
    """
    utterances, rules = _spoken(test, snapshot), TextRules(snapshot.language)
    mixed = {s.file for s, u in zip(utterances, test.utterances, strict=True) if test.recordings[u.recording].mixed}
    hits = {
        rules.normalise(result.keyword.text): [
            replace(hit, channel=1) if hit.file in mixed else hit for hit in result.hits
        ]
        for result in results
    }
    known = {word for utterance in train.utterances for word in words(utterance.text)} if train else set()
    reference = Reference(utterances, snapshot.seconds)
    accepted = {keyword: [hit for hit in found if hit.decision] for keyword, found in hits.items()}
    scores = np.array([hit.score for found in accepted.values() for hit in found])
    right = np.array([right for keyword, found in accepted.items() for right in reference.judge(keyword, found)], bool)
    figures = {"false_alarms": int((~right).sum()), "calibration_error": calibration_error(scores, right)}
    oov = {keyword for keyword in hits if train and not known.issuperset(words(keyword))}
    oov |= {rules.normalise(r.keyword.text) for r in results if r.keyword.attributes.get("OOV") == "1"}
    return reference.evaluate(hits, oov) | figures | {"analysis": reference.analyse(hits, oov), "unseen": sorted(oov)}


def error_rates(
    snapshot: Snapshot, test: Corpus, decoder: Decoder, settings: DecodeSettings, system: str = GRAPHEME
) -> dict[str, float]:
    """Of a system's best path, comparing whole recordings, since their segments are not the corpus's utterances."""
    recordings = _recordings(snapshot, test, map(Transcriber(decoder, system, settings).text, segments(snapshot)))
    texts = [join(said) for said, _ in recordings], [heard for _, heard in recordings]
    return {"word_error": word_error_rate(*texts), "character_error": character_error_rate(*texts)}


def segments(snapshot: Snapshot) -> list[Frames]:
    return [part.shard.frames(i) for part in snapshot.parts for i in range(len(part.shard))]


def utterance_errors(snapshot: Snapshot, test: Corpus, texts: Iterable[str]) -> Rate:
    """The word errors and words of each test utterance, given a text for each of the ``segments``."""
    recordings = _recordings(snapshot, test, texts)
    errors = [count for said, heard in recordings for count in word_errors(said, heard)]
    return Rate(errors, [len(words(text)) for said, _ in recordings for text in said])


def _recordings(snapshot: Snapshot, test: Corpus, texts: Iterable[str]) -> list[tuple[list[str], str]]:
    """Each recording's utterances, and all that was heard in it."""
    said, heard = defaultdict(list), defaultdict(list)
    for u in _spoken(test, snapshot):
        said[u.file].append((u.channel, u.start, u.text))
    places = ((part.shard, i) for part in snapshot.parts for i in range(len(part.shard)))
    for (shard, i), text in zip(places, texts, strict=True):
        heard[snapshot.names[shard.recording[i]]].append((shard.channel[i], shard.start[i], text))

    def in_order(side: list[tuple[int, float, str]]) -> list[str]:
        return [text for *_, text in sorted(side) if text]

    return [(in_order(said[name]), join(in_order(heard[name]))) for name in said]
