import pytest
from tone_decoder import LETTER_SECONDS, record, tone_decoder

from kws.corpus.reader import read_corpus_as_written
from kws.report.transcripts import render
from kws.transcription.alignment import align_corpus


@pytest.fixture
def align(tmp_path):
    decoder = tone_decoder(tmp_path / "tones")

    def run(said, written):
        record(tmp_path / "a.wav", f"..{said}..........")
        (tmp_path / "a.tsv").write_text(f"audio\ttext\na.wav\t{written}\n")
        corpus, entries = read_corpus_as_written(tmp_path / "a.tsv", decoder.profile.rules)
        return list(align_corpus(corpus, decoder, entries))

    return run


def test_each_word_has_a_confidence(align, caplog):
    lines = align("the old mill stands still", "The old hill stands still.")
    rows = [line.split() for line in render(lines, "ctm").splitlines()]
    assert [row[4] for row in rows if float(row[5]) > 0.9] == ["the", "old", "stands", "still"]
    assert render(lines, "rttm").split("\n")[0].endswith(" 1.000") and "confidence of words" in render(
        lines, "textgrid"
    )
    assert "not fit" not in caplog.text


@pytest.mark.parametrize(
    ("written", "fault"),
    [
        ("red roses grow by a church", "words were not heard"),
        ("the old mill stands still by a church", "3 of 8 words were not heard (by a church)"),
        ("the old mill", "it has 10 letters, and 21 were heard"),
    ],
)
def test_a_transcript_that_does_not_fit_is_named(align, caplog, written, fault):
    align("the old mill stands still", written)
    assert "a.tsv, line 2: a at 0.00 s: the transcript does not fit" in caplog.text and fault in caplog.text


def test_each_numeral_gets_the_reading_that_was_said(align):
    said = "in nineteen ninety two and one two three and two hundred"
    (line,) = align(said, "In 1992 and 123 and 200")
    assert " ".join(word.text for word in line.words) == said
    assert line.words[1].start == pytest.approx(5 * LETTER_SECONDS)
