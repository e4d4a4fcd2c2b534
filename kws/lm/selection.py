"""Ranking outside text by its likeness to the transcripts, which are called the seed. A lower score is better."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from kws.lm.kneser_ney import estimate
from kws.lm.mixture import translation
from kws.lm.model import END, START, UNKNOWN, BackoffModel, numbered
from kws.lm.perplexity import Sentences, sentence_log_probs
from kws.lm.scorer import Scorer
from kws.lm.settings import OutsideSettings
from kws.lm.texts import Text
from kws.text.rules import words


def select(source: Text, seed: Sequence[str], settings: OutsideSettings) -> Text:
    """What the filter keeps of a text, and at most ``settings.max_words``. With nothing to go by, a random part."""
    if settings.sample < 1:  # a larger sample holds all of a smaller one
        source = source.keeping((np.random.default_rng(1).random(len(source.sentences)) < settings.sample).tolist())
    sizes = np.array([len(words(sentence)) for sentence in source.sentences], np.int64)
    share = settings.share if (seed or settings.model) and settings.filter != "none" else 1.0
    if (share := min(share, settings.max_words / max(sizes.sum(), 1))) >= 1:
        return source
    own, sentences = map(words, seed), map(words, source.sentences)
    if settings.model:
        scores = model_cross_entropies(Scorer.open(Path(settings.model)), sentences)
    elif not seed:
        scores = np.random.default_rng(0).random(len(sizes))
    elif settings.filter == "page":
        pages = (map(words, passage.sentences) for passage in source.passages)
        lengths = [len(passage.sentences) for passage in source.passages]
        scores = np.repeat(page_perplexities(estimate(own, quiet=True), pages), lengths)
    elif settings.filter in ("perplexity", "oov"):
        scores = perplexity_ranking(own, sentences, settings.coherence)
    else:
        scores = cross_entropy_difference(own, sentences)
    return source.keeping(keep_lowest(scores, sizes, share).tolist())


def model_cross_entropies(scorer: Scorer, sentences: Sentences) -> np.ndarray:
    """Nats per token under a user's model, as float64 [sentences]."""
    listed = lru_cache(1 << 18)(scorer.listed)
    return np.fromiter((scorer.cross_entropy([*map(listed, sentence)]) for sentence in sentences), np.float64)


def perplexity_ranking(seed: Sentences, sentences: Sentences, coherence: float) -> np.ndarray:
    """S = λ PPL_seed(sentence) - (1 - λ) Σ PPL_outside(w) over the words w that the seed lacks: float64 [sentences].

    This is equation 1 of Gandhe et al., "Using web text to improve keyword spotting in speech" (2013). Both models are
    unigrams, and the perplexity of one word is the inverse of its probability.
    """
    model = estimate(seed, 1, quiet=True)
    vocabulary, text = numbered(sentences)
    ids = translation(vocabulary, model.vocabulary)
    log_probs, tokens = sentence_log_probs(model, ids[text])
    counts = np.bincount(text, minlength=len(vocabulary))
    novelty = np.where(ids == UNKNOWN, counts[END + 1 :].sum() / counts.clip(min=1), 0).astype(np.float32)
    new = np.add.reduceat(novelty[text], np.flatnonzero(text == START), dtype=np.float64)
    return coherence * np.exp(-log_probs / tokens) - (1 - coherence) * new


def page_perplexities(model: BackoffModel, pages: Iterable[Sentences]) -> np.ndarray:
    """float64 [pages]: the perplexity of each page, unknown words included (Ng et al., section 3.3); inf if empty."""
    sizes: list[int] = []

    def sentences() -> Iterator[Sequence[str]]:
        for page in pages:
            sizes.append(0)
            for sentence in page:
                sizes[-1] += 1
                yield sentence

    scored = sentence_log_probs(model, numbered(sentences(), model.vocabulary)[1])
    log_probs, tokens = (np.bincount(np.repeat(np.arange(len(sizes)), sizes), part, len(sizes)) for part in scored)
    return np.where(tokens > 0, np.exp(-log_probs / tokens.clip(min=1)), np.inf)


def cross_entropy_difference(seed: Sentences, sentences: Sentences) -> np.ndarray:
    """H_seed(sentence) - H_outside(sentence) in nats per token, as float64 [sentences].

    As in Moore and Lewis, "Intelligent selection of language model training data" (2010), both are bigrams over the
    words that the seed holds twice, and the second is estimated on a sample of the outside text as large as the seed.
    There are two such samples, so that no sentence is scored by a model that has seen it.
    """
    seed = list(seed)
    names, own = numbered(seed)
    vocabulary = [name for name, count in zip(names, np.bincount(own, minlength=len(names)), strict=True) if count > 1]
    seed_model = estimate(seed, 2, vocabulary, quiet=True)
    text = numbered(sentences, seed_model.vocabulary)[1]
    log_probs, tokens = sentence_log_probs(seed_model, text)
    starts, shuffled = np.flatnonzero(text == START), np.random.default_rng(0).permutation(len(tokens))
    outside_log_probs = log_probs.copy()
    for sample, others in ((shuffled[::2], shuffled[1::2]), (shuffled[1::2], shuffled[::2])):
        if len(sample := sample[: np.searchsorted(np.cumsum(tokens[sample] + 1), len(own)) + 1]):
            rows = ([seed_model.vocabulary[t] for t in text[starts[i] + 1 : starts[i] + tokens[i]]] for i in sample)
            outside_model = estimate(rows, 2, vocabulary, quiet=True)
            outside_log_probs[others] = sentence_log_probs(outside_model, text)[0][others]
    return (outside_log_probs - log_probs) / tokens


def keep_lowest(scores: np.ndarray, sizes: Sequence[int] | np.ndarray, share: float) -> np.ndarray:
    """bool [items]: the fewest of the best sentences or pages that hold this share of all ``sizes``."""
    order = np.argsort(scores, kind="stable")
    ranked = np.asarray(sizes, np.int64)[order]
    kept = np.zeros(len(order), bool)
    kept[order] = np.cumsum(ranked) - ranked < share * ranked.sum()
    return kept
