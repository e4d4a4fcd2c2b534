import io
import json
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from fastapi.testclient import TestClient
from tone_decoder import RATE, record, say

from kws.errors import KwsError
from kws.report.formats import FORMATS
from kws.search.tuning.verdicts import read_verdicts
from kws.serve import schema
from kws.serve.app import make_app
from kws.serve.guard import MAX_UPLOAD
from kws.serve.server import choose_token

HOME = "http://127.0.0.1:8000"
DOUBTFUL = "light houses"
TOKEN = "0123456789abcdef"


def connect(index, **options):
    return TestClient(make_app(index, **options), HOME)


@pytest.fixture
def client(served):
    with connect(served.index) as opened:
        yield opened


def search(client, q="", **more):
    reply = client.get("/api/search", params={"q": q, **more})
    assert reply.status_code == 200, reply.text
    return reply.json()


def verdicts(client, q, **more):
    return [detail["verdict"] for detail in search(client, q, **more)["details"]]


def judge(client, hit, verdict):
    assert client.post("/api/verdicts", json=hit | {"verdict": verdict}).status_code == 204


def test_hits_are_those_of_jsonl_with_the_best_first(client, served, kws_command):
    for word, flags in (("mill", []), (DOUBTFUL, ["--all"])):
        lines = kws_command("search", served.index, word, "--format", "jsonl", *flags).out.splitlines()
        answer = search(client, word, all=bool(flags))
        assert lines and answer["hits"] == sorted(map(json.loads, lines), key=lambda hit: -hit["score"])
        schema.Answer.model_validate(answer)
    described = client.get("/openapi.json").json()
    assert "/api/search" in described["paths"]
    assert set(described["components"]["schemas"]["Hit"]["properties"]) >= set(answer["hits"][0])


def test_filters_and_the_limit(client):
    assert [hit["file"] for hit in search(client, "mill", recording=1)["hits"]] == ["call"]
    cut = search(client, "mill", limit=2)
    assert (cut["hits"], cut["total"]) == (search(client, "mill")["hits"][:2], 3)
    assert search(client, DOUBTFUL, all=True)["hits"] and not search(client, DOUBTFUL)["hits"]
    assert not search(client, DOUBTFUL, all=True, least=0.5)["hits"]


def test_a_keyword_that_cannot_be_spelled_is_explained(client):
    (warning,) = search(client, "fox")["warnings"]
    assert "alphabet lacks" in warning and search(client, "mill")["warnings"] == []


def test_words_are_suggested_with_the_commonest_first(client):
    suggested = client.get("/api/words?prefix=T").json()["words"]
    assert suggested == [{"word": "the", "count": 2}, {"word": "to", "count": 1}]


def test_an_example_is_a_place_or_an_upload(client, tmp_path):
    name = client.post("/api/examples", content=record(tmp_path / "a.flac", "...mill...").read_bytes()).json()[
        "example"
    ]
    for example in ("1:2@0.48-0.8", name):
        assert [hit["heard"] for hit in search(client, example=example)["hits"][:3]] == ["mill"] * 3
    for content in (b"no sound", record(tmp_path / "long.flac", "." * 400).read_bytes()):
        assert client.post("/api/examples", content=content).json()["detail"].startswith("the upload: ")


def test_a_grammar_is_text_and_never_a_path(client, tmp_path):
    hits = search(client, grammar="public <place> = (old | stone) mill;")["hits"]
    assert sorted((hit["keyword"], hit["rule"]) for hit in hits) == [("old mill", "place"), ("stone mill", "place")]
    (secret := tmp_path / "secret.txt").write_text("old mill")
    assert "old mill" not in client.get("/api/search", params={"grammar": str(secret)}).text
    assert client.get("/api/search", params={"grammar": "public <a> = <b>;"}).json()["detail"].startswith("grammar, l")


@pytest.mark.parametrize(
    "address",
    [
        "search",
        "search?q=" + "a" * 501,
        "search?grammar=" + "a" * 4001,
        "search?q=mill&limit=0",
        "search?example=talk.wav",
        "search?example=7:1@0-1",
        "search?example=0:1@0-9",
        "search?example=0:1@500-501",
        "search?" + "&example=0:1@0-1" * 11,
        "export?q=mill&format=doc",
        "recordings/7/audio",
        "recordings/-1/audio",
        "recordings/talk.wav/audio",
        "recordings/0/excerpt?start=0&end=500",
        "recordings/0/excerpt?start=nan&end=1",
        "recordings/1/excerpt?start=0&end=1&channel=3",
    ],
    ids=lambda address: address[:44],
)
def test_bad_requests_get_one_short_line(client, address):
    reply = client.get(f"/api/{address}")
    assert 400 <= reply.status_code < 500 and len(reply.json()["detail"]) < 250


@pytest.mark.parametrize("format", FORMATS)
def test_exports_are_what_the_command_writes(client, served, kws_command, tmp_path, format):
    reply = client.get("/api/export", params={"q": "mill", "format": format})
    kws_command("search", served.index, "mill", "--format", format, "--output", out := tmp_path / "out")
    if out.is_dir():
        zipped = zipfile.ZipFile(io.BytesIO(reply.content))
        files = {file.relative_to(out).as_posix(): file for file in out.rglob("*.*")}
        assert {name for name in zipped.namelist() if not name.endswith("/")} == set(files) != set()
        assert format == "eaf" or all(zipped.read(name) == file.read_bytes() for name, file in files.items())
    elif format == "kwslist":  # it holds the time that the search took
        assert reply.text.count("<kw ") == out.read_text().count("<kw ") > 0
    else:
        assert reply.content == out.read_bytes()


def test_ranges_of_the_sound_are_the_recording(client):
    whole = client.get("/api/recordings/1/audio?channel=2").content
    samples, rate = soundfile.read(io.BytesIO(whole))
    assert rate == RATE and np.allclose(samples, say("stone mill hill"), atol=1e-4)
    for asked, part in (("0-10", whole[:11]), ("41-1000", whole[41:1001]), ("777-", whole[777:]), ("-5", whole[-5:])):
        reply = client.get("/api/recordings/1/audio?channel=2", headers={"Range": f"bytes={asked}"})
        assert (reply.status_code, reply.content) == (206, part)
    assert client.get("/api/recordings/1/audio", headers={"Range": "bytes=9999999-"}).status_code == 416


@pytest.mark.parametrize("name", ["late.mp3", "late.sph"])
def test_other_formats_play_at_the_right_place(client, served, tmp_path, name):
    sound = say("." * 150 + " water ...")
    soundfile.write(tmp_path / name, sound[::2], RATE // 2, format="NIST" if name.endswith("sph") else None)
    served.add(tmp_path / name)
    first = 151 * 1280
    reply = client.get("/api/recordings/2/audio", headers={"Range": f"bytes={44 + 2 * first}-"})
    assert np.corrcoef(np.frombuffer(reply.content, "<i2")[:1280], sound[first:][:1280])[0, 1] > 0.9


def test_an_excerpt_has_the_waveform_and_the_words(client):
    excerpt = client.get("/api/recordings/0/excerpt?start=0.4&end=2.4").json()
    assert [word["text"] for word in excerpt["words"]] == ["old", "mill"]
    assert max(excerpt["peaks"][:200]) == 1 and max(excerpt["peaks"][300:]) == 0


def test_a_recording_that_has_moved_is_named_and_can_be_found(client, served, tmp_path):
    served.add(path := record(tmp_path / "new.wav", "water"))
    (tmp_path / "disk").mkdir()
    path.rename(tmp_path / "disk/new.wav")
    assert "new has moved" in client.get("/api/recordings/2/audio").json()["detail"]
    assert client.get("/api/recordings/2/excerpt?start=0&end=1").json()["words"][0]["text"] == "water"
    elsewhere = connect(served.index, settings=[f"report.moved_to={tmp_path / 'disk'}"])
    assert elsewhere.get("/api/recordings/2/audio").content.startswith(b"RIFF")


def test_new_recordings_appear_and_a_damaged_index_stays_as_it_was(client, served, tmp_path):
    version = client.get("/api/recordings").json()["version"]
    assert client.get("/api/recordings", params={"version": version}).json()["recordings"] is None
    served.add(record(tmp_path / "new.wav", "a mill"))
    listed = client.get("/api/recordings", params={"version": version}).json()["recordings"]
    assert [recording["name"] for recording in listed] == ["talk", "call", "new"]
    (served.index / "index.json").write_text("{")
    assert search(client, "mill")["total"] == 4


def test_verdicts_survive_a_restart_and_feed_tuning(client, served, kws_command, tmp_path):
    first, second = search(client, "mill")["hits"][:2]
    for hit, verdict in ((first, "reject"), (first, "accept"), (second, "reject")):
        judge(client, hit, verdict)
    assert verdicts(connect(served.index), "mill")[:2] == ["accept", "reject"]
    file = served.index / "verdicts.csv"
    assert client.get("/api/verdicts").content == file.read_bytes()
    assert "from 2 verdicts" in kws_command("tune", served.index, "--verdicts", file, "--out", tmp_path / "tuned").out
    judge(client, second, "")
    assert verdicts(client, "mill")[:2] == ["accept", ""]


def test_two_servers_with_many_clients_lose_no_verdict(client, served):
    (hit,), clients = search(client, "water")["hits"], [client, connect(served.index)]
    with ThreadPoolExecutor(20) as pool:
        list(pool.map(lambda n: judge(clients[n % 2], hit | {"keyword": f'=word "{n}"'}, "accept"), range(60)))
    saved = read_verdicts(served.index / "verdicts.csv", None, "en")
    assert sorted(verdict.keyword for verdict in saved) == sorted(f'=word "{n}"' for n in range(60))


def test_a_file_of_other_content_is_not_taken_for_verdicts(served, tmp_path):
    (notes := tmp_path / "notes.csv").write_text("keyword,note\nmill,mine\n")
    with pytest.raises(KwsError, match=r"notes\.csv, line 1"):
        make_app(served.index, verdicts=notes)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:8000"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example@127.0.0.1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_other_sites_can_neither_read_nor_write(client, headers):
    (hit,) = search(client, "water")["hits"]
    for address in ("search?q=mill", "recordings/0/audio", "verdicts"):
        assert client.get(f"/api/{address}", headers=headers).status_code == 403
    assert client.post("/api/verdicts", json=hit | {"verdict": "accept"}, headers=headers).status_code == 403
    assert verdicts(client, "water") == [""]


def test_our_own_page_is_served_and_may_be_linked_to(client):
    ours = {"Host": "localhost:9000", "Origin": "http://localhost:9000", "Sec-Fetch-Site": "same-origin"}
    assert client.get("/api/recordings", headers=ours).status_code == 200
    page = client.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    assert page.status_code == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


def test_any_address_but_the_loopback_needs_a_token(served):
    assert choose_token("127.0.0.1", None) == choose_token("::1", None) == ""
    assert len({choose_token(host, None) for host in ("0.0.0.0", "", "archive.example")} - {""}) == 3
    with pytest.raises(KwsError, match="--token"):
        choose_token("0.0.0.0", "short")
    client = connect(served.index, host="0.0.0.0", token=TOKEN)
    for address in ("/", "/?token=wröng", "/openapi.json", "/api/recordings/0/audio"):
        assert client.get(address).status_code == 401
    assert client.get("/api/recordings", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert client.get(f"/?token={TOKEN}").url == f"{HOME}/" and search(client, "mill")["total"] == 3
    assert client.get("/api/recordings", headers={"Host": "other.example:8000"}).status_code == 403


def test_large_bodies_are_refused_unread(client):
    assert client.post("/api/verdicts", content=bytes(MAX_UPLOAD + 1)).status_code == 413
    assert client.post("/api/verdicts", content=iter([b"{}"])).status_code == 411


def test_the_command_explains_a_taken_port_and_a_missing_index(served, kws_command, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in kws_command("serve", served.index, "--port", taken.getsockname()[1], expect=1).err
    assert "is not an index" in kws_command("serve", tmp_path / "nothing", expect=1).err


def test_an_index_without_frames_is_served(tmp_path):
    client = connect(Path(__file__).parents[1] / "fixtures/format2/imported", verdicts=tmp_path / "verdicts.csv")
    (word, *_) = client.get("/api/recordings/0/excerpt?start=0&end=10").json()["words"]
    assert (word["start"], word["end"]) in [(hit["start"], hit["end"]) for hit in search(client, word["text"])["hits"]]
