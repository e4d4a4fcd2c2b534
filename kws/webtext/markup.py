"""The prose within HTML, XML, wikitext and subtitles. Each function returns paragraphs or lines."""

import html
import logging
import re
from collections.abc import Iterable, Iterator
from typing import Any

from lxml import etree

from kws.corpus.subtitles import parse_subtitles

_TAG = re.compile(r"<[/!?]?[a-zA-Z][^<>]*>")
_XML_BREAK = re.compile(r"</(?:\w+:)?(?:p|h|s|u|l|li|seg|para|head|title|doc|item|td|ANNOTATION_VALUE)>")
_XML_SPACE = re.compile(r"<(?:\w+:)?(?:br|lb|tab|s|line-break)\b[^<>]*/>|</w>|<!\[CDATA\[|\]\]>")

_WIKI_UNSPOKEN = "ref|references|math|gallery|timeline|syntaxhighlight|source|pre|code|score|imagemap|table|chem"
_WIKI_SPAN = re.compile(rf"<!--|<({_WIKI_UNSPOKEN})\b[^<>]*(?<!/)>", re.IGNORECASE)
_WIKI_BRACKET = re.compile(r"\{\{|\}\}|\[\[|\]\]|^[ :]*\{\||^ *\|\}(?!\})", re.MULTILINE)
_WIKI_CLOSERS = {"{{": "}}", "[[": "]]", "{|": "|}"}
_WIKI_REST = re.compile(r"\[(?:https?:)?//[^\s\[\]]* ?|'{2,}|__[A-Z]+__|^[*#:;]+|^[=|!].*|[\[\]]", re.MULTILINE)
_WIKI_DEPTH = 40  # of templates and links within each other


def html_paragraphs(text: str) -> list[str]:
    """The main text of a page and its readers' comments, without menus, footers and scripts."""
    from trafilatura import bare_extraction, load_html

    logging.getLogger("trafilatura").setLevel(logging.CRITICAL)  # it logs each empty page as an error
    text = re.sub(r"^\s*<\?xml[^<>]*>", "", text)
    if not re.search("<html", text[:200], re.IGNORECASE):
        text = f"<html>{text}"
    if (tree := load_html(text)) is None:
        return []
    # Of a short page, trafilatura takes every piece of text as a line, menus and bold words too.
    etree.strip_elements(tree, "nav", "footer", "aside", with_tail=False)
    etree.strip_tags(tree, "b", "i", "u", "em", "strong", "font", "span")
    found: Any = bare_extraction(tree, fast=True)
    return [] if found is None else f"{found.text or ''}\n{found.comments or ''}".replace("|", "\n").split("\n")


def xml_paragraphs(text: str) -> list[str]:
    """The text of any stretch of XML, such as TEI, TTML or a word processor's. No entity is expanded."""
    if any(found[0] != "</doc>" for found in _XML_BREAK.finditer(text)):
        text = text.replace("\n", " ")
    return _TAG.sub("", _XML_SPACE.sub(" ", _XML_BREAK.sub("\n", text))).split("\n")


def wiki_paragraphs(text: str) -> list[str]:
    """An article's running text, without templates, tables, footnotes, pictures, categories and headings."""
    text = _without_brackets(_without_spans(text))
    return html.unescape(_WIKI_REST.sub("", _TAG.sub("", re.sub(r"<br\b[^<>]*>", " ", text)))).split("\n")


def _without_spans(text: str) -> str:
    kept, done, unclosed = [], 0, set()
    while found := _WIKI_SPAN.search(text, done):
        kept.append(text[done : found.start()])
        closer = f"</{found[1].lower()}\\s*>" if found[1] else "-->"
        end = None if closer in unclosed else re.compile(closer, re.IGNORECASE).search(text, found.end())
        if end is None:
            unclosed.add(closer)
        done = (end or found).end()
    return "".join(kept) + text[done:]


def _without_brackets(text: str) -> str:
    """Links leave their label, unless they lead to another namespace, whose name differs in each language."""
    levels: list[tuple[str, list[str]]] = [("", [])]  # the closer that each awaits, and its text so far
    done = 0
    for found in _WIKI_BRACKET.finditer(text):
        levels[-1][1].append(text[done : found.start()])
        done, mark = found.end(), found[0][-2:]
        if mark in _WIKI_CLOSERS and len(levels) <= _WIKI_DEPTH:
            levels.append((_WIKI_CLOSERS[mark], []))
        elif any(mark == closer for closer, _ in levels):
            while (level := levels.pop())[0] != mark:
                pass
            target, _, label = "".join(level[1]).partition("|")
            if mark == "]]" and not re.match(r"[^:]+:\S", target):
                levels[-1][1].append(label or target)
    return "".join(part for _, parts in levels for part in parts) + text[done:]


def subtitle_paragraphs(lines: Iterable[str]) -> Iterator[str]:
    return cue_paragraphs(cue.text for cue in parse_subtitles(lines))


def cue_paragraphs(cues: Iterable[str]) -> Iterator[str]:
    """A sentence may run on into the next cue."""
    paragraph = ""
    for cue in cues:
        for number, line in enumerate(filter(None, cue.split("\n"))):
            runs_on = (number or line[0].islower()) and line[0] not in "-–—" and len(paragraph) < 300
            if paragraph and not runs_on:
                yield paragraph
            paragraph = f"{paragraph} {line}" if runs_on else line
    yield paragraph
