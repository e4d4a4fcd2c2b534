// The hits, and which of them are shown. A page joins all its scripts into one.
//
// The saved page and the search page share this script, player.js, list.js and controls.js. Each of the two defines
// isChosen(hit), setVerdict(hit, verdict), soundOf(hit), canPlay(hit), cannotPlay(hit) and whyEmpty(), and may listen
// on the document for "refreshed", "selected" and "playback".
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const { hits, recordings, keywords } = data;

const view = { least: 0, filter: "all", arrange: "keyword", current: null };
const verdicts = { history: [] };

function tell(what) {
  document.dispatchEvent(new Event(what));
}

function count(n, noun) {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}

function clock(seconds) {
  const whole = Math.floor(seconds), two = (n) => String(n).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return (minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`) + `:${two(whole % 60)}`;
}

/** Without case or accents, for finding a name. */
function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

function passes(hit) {
  return hit.score >= view.least && (view.filter === "all" || hit.verdict === view.filter);
}

function shownHits() {
  const inTime = (a, b) => a.recording - b.recording || a.start - b.start;
  const order = {
    keyword: (a, b) => a.keyword - b.keyword || inTime(a, b),
    recording: inTime,
    score: (a, b) => a.score - b.score,
    best: (a, b) => b.score - a.score,
  }[view.arrange];
  return hits.filter((hit) => passes(hit) && isChosen(hit)).sort(order);
}
