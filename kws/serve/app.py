"""The routes."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Header, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response

from kws.decode.parallel import at_once
from kws.errors import KwsError
from kws.report.columns import printable
from kws.report.formats import FORMATS
from kws.report.hits import records
from kws.report.page import filled
from kws.search.heard import heard_words
from kws.search.hit import Hit, sides
from kws.search.query import MAX_LETTERS
from kws.serve import answers, schema, sound
from kws.serve.guard import Guard, refusal
from kws.serve.live import Edition, LiveArchive
from kws.serve.uploads import Uploads
from kws.serve.verdicts import VerdictFile

MAX_EXCERPT = 120  # seconds
_SOUND_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}
_SCRIPTS = ("search.js", "recordings.js", "waveform.js", "examples.js")


class _Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        """In ASCII, since a file name may hold bytes that are no Unicode."""
        return json.dumps(content, separators=(",", ":")).encode()


def make_app(
    folder: Path, settings: Sequence[str] = (), verdicts: Path | None = None, host: str = "127.0.0.1", token: str = ""
) -> FastAPI:
    live, judged = LiveArchive(folder, settings), VerdictFile(verdicts or folder / "verdicts.csv")
    uploads = Uploads()
    app = FastAPI(title="kws", summary="Search one index of speech.", docs_url=None, redoc_url=None)
    app.add_middleware(Guard, host=host, token=token)
    for kind in (KwsError, OSError, RequestValidationError):
        app.add_exception_handler(kind, _explained)
    searches = CapacityLimiter(max(2, at_once()))  # the others wait without a thread, so sound and verdicts never do

    async def in_turn(work: Callable[[], Response]) -> Response:
        return await to_thread.run_sync(work, limiter=searches)

    def holding(number: int) -> Edition:
        if number not in (edition := live.now()).snapshot.recordings:
            raise HTTPException(404, f"the index has no recording {number}")
        return edition

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        name, margin = printable(folder.resolve().name), live.now().archive.report.margin
        data = {"name": name, "margin": margin, "formats": FORMATS, "hits": [], "recordings": [], "keywords": []}
        return HTMLResponse(filled(data, resources.files("kws.serve") / "page", "search", _SCRIPTS))

    def answer(question: schema.Question) -> Response:
        edition = live.now()
        with answers.warnings() as warned:
            hits, total, _ = answers.find(edition, question, uploads)
        names, rows = records(hits)
        details = [
            {"recording": edition.numbers[hit.file], "sides": sides(hit), "verdict": verdict}
            for hit, verdict in zip(hits, judged.of(hits), strict=True)
        ]
        objects = [dict(zip(names, row, strict=True)) for row in rows]
        return _Json({"hits": objects, "details": details, "total": total, "warnings": warned})

    @app.get("/api/search", response_model=schema.Answer)
    async def search(question: Annotated[schema.Question, Query()]) -> Response:
        """Find a keyword, the phrases of a grammar, or what sounds like some examples."""
        return await in_turn(partial(answer, question))

    def download(asked: schema.Export) -> Response:
        with TemporaryDirectory() as scratch:
            file = answers.export(live.now(), asked, uploads, Path(scratch))
            return _attachment(file.read_bytes(), file.name)

    @app.get("/api/export", response_class=Response)
    async def export(asked: Annotated[schema.Export, Query()]) -> Response:
        """The hits of a search as a file. A format of several files comes as a ZIP file."""
        return await in_turn(partial(download, asked))

    @app.post("/api/examples", response_model=schema.Upload, openapi_extra=_SOUND_BODY)
    async def upload(request: Request) -> Response:
        """Keep a spoken word for searches by example. The body is a sound file of any format."""
        content = await request.body()
        return await in_turn(lambda: _Json({"example": uploads.add(content)}))

    @app.get("/api/words", response_model=schema.Suggestions)
    def words(prefix: Annotated[str, Query(max_length=MAX_LETTERS)]) -> Response:
        """Words that were heard in the archive and begin so."""
        return _Json({"words": [{"word": word, "count": count} for word, count in live.now().suggestions(prefix)]})

    @app.get("/api/recordings", response_model=schema.Contents)
    def recordings(version: str = "") -> Response:
        """The recordings that the index holds now."""
        edition = live.now()
        held, names = edition.snapshot.recordings, edition.snapshot.names
        listed = (
            {"number": n, "name": names[n], "seconds": r.seconds, "channels": r.channels} for n, r in held.items()
        )
        return _Json({"version": edition.version, "recordings": None if version == edition.version else list(listed)})

    @app.get("/api/recordings/{number}/audio", response_class=Response)
    def audio(number: int, channel: schema.Channel = 1, range: Annotated[str | None, Header()] = None) -> Response:
        """One channel as a WAV file at 16 kHz. Ask for a range of bytes, and only that is decoded."""
        if (media := holding(number).media(number)).problem:
            raise HTTPException(404, printable(f"{media.name} {media.problem}"))
        return sound.wav_response(media, channel, range)

    @app.get("/api/recordings/{number}/excerpt", response_model=schema.Excerpt)
    def excerpt(number: int, start: schema.Seconds, end: schema.Seconds, channel: schema.Channel = 1) -> Response:
        """The waveform of a stretch, and the words that were heard in it."""
        if not 0 < end - start <= MAX_EXCERPT:
            raise KwsError(f"end must lie after start, by at most {MAX_EXCERPT} seconds")
        edition = holding(number)
        media, words = edition.media(number), heard_words(edition.snapshot, number, channel, start, end)
        peaks = [] if media.problem else sound.peaks(media, channel, start, end)
        return _Json({"words": [word._asdict() for word in words], "peaks": peaks, "problem": media.problem})

    @app.post("/api/verdicts", status_code=204)
    def judge(given: schema.JudgedHit) -> None:
        """Accept or reject a hit. The verdict is on the disk when the answer comes."""
        if given.file not in live.now().numbers or given.end < given.start:
            raise KwsError("this is no hit of the index; send one as the search gave it")
        judged.set(Hit(**given.model_dump(exclude={"verdict"}), decision=True), given.verdict)

    @app.get("/api/verdicts", response_class=Response)
    def verdicts_file() -> Response:
        """All verdicts, as the CSV file that `kws tune` reads."""
        return _attachment(judged.text().encode(), "verdicts.csv")

    return app


def _attachment(content: bytes, name: str) -> Response:
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, "application/octet-stream")


def _explained(_: Request, error: Exception) -> Response:
    """One line, which does not repeat the input."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return refusal(422, printable(f"{first['loc'][-1]}: {first['msg']}"))
    if isinstance(error, OSError):
        return refusal(500, printable(f"{error.filename}: {error.strerror}"))
    return refusal(400, printable(str(error)))
