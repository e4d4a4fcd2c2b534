
// The saved page: its hits and their sound are in the file, and its verdicts in the browser.

const STORE = `kws-verdicts-${data.id}`;
hits.forEach((hit, number) => Object.assign(hit, { number, verdict: "" }));
Object.assign(view, { keyword: null, find: "" });
Object.assign(verdicts, { unsaved: false, kept: true });
const foldedKeywords = keywords.map(folded);

function isFound(keyword) {
  return foldedKeywords[keyword].includes(view.find);
}

function isChosen(hit) {
  return view.keyword === null ? isFound(hit.keyword) : hit.keyword === view.keyword;
}

function whyEmpty() {
  const any = hits.some((hit) => view.keyword === null || hit.keyword === view.keyword);
  return any ? "No hit fits these choices. Lower the score, or show all." : "The search found no hit.";
}

/** Verdicts outlive the tab in the browser's own storage, one letter a hit, where the browser allows that. */
function restoreVerdicts() {
  try {
    const letters = localStorage.getItem(STORE) ?? "";
    for (const hit of hits) hit.verdict = { a: "accept", r: "reject" }[letters[hit.number]] ?? "";
  } catch {
    verdicts.kept = false;
  }
}

function setVerdict(hit, verdict) {
  if (verdicts.kept) restoreVerdicts(); // the page may be open in another tab too
  hit.verdict = verdict;
  verdicts.unsaved = true;
  showSave();
  try {
    localStorage.setItem(STORE, hits.map((each) => each.verdict[0] ?? "-").join(""));
  } catch {
    verdicts.kept = false;
  }
}

/** Each hit's line came ready made from kws. The mark at the start tells spreadsheets that this is UTF-8. */
function verdictsCsv() {
  const lines = hits.filter((hit) => hit.verdict).map((hit) => `${hit.line},${hit.verdict}\n`);
  return `\ufeff${data.columns},verdict\n${lines.join("")}`;
}

function showSave() {
  $("save").disabled = !hits.some((hit) => hit.verdict);
}

function canPlay(hit) {
  return Boolean(hit.clip || recordings[hit.recording].url);
}

let clipUrl = "";

/** The hit's clip in the page, or else the recording itself. */
function soundOf(hit) {
  if (!hit.clip) return { url: recordings[hit.recording].url, zero: 0 };
  URL.revokeObjectURL(clipUrl);
  const bytes = Uint8Array.from(atob(hit.clip), (letter) => letter.charCodeAt(0));
  clipUrl = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
  return { url: clipUrl, zero: Math.max(0, hit.start - data.margin) };
}

function cannotPlay(hit) {
  const { name, path, problem, picked } = recordings[hit.recording];
  const remedy = " If you have it on this computer, choose “Find recordings…”.";
  const why = picked ? "is in a format that this browser cannot play."
    : problem ? `${problem}.${remedy}`
    : `is not at ${path} on this computer, or the browser cannot play it.${remedy}`;
  $("trouble").replaceChildren("This hit’s sound is not in the page, and ", element("bdi", "", name), ` ${why}`);
  $("trouble").hidden = false;
}

/** Match files to recordings by name, whatever the extension. Namesakes are told apart by their lengths. */
async function useFiles(files) {
  const stem = (path) => path.split(/[\\/]/).pop().replace(/\.[^.]*$/, "").normalize("NFC").toLowerCase();
  const unused = [];
  for (const file of files) {
    const named = recordings.filter((recording) => stem(recording.path) === stem(file.name));
    const url = URL.createObjectURL(file);
    const seconds = named.length ? await lengthOf(url) : NaN;
    const off = (recording) => Math.abs(recording.seconds - seconds);
    const [best] = named.sort((a, b) => off(a) - off(b));
    if (best && !(off(best) > 1 + 0.01 * best.seconds && seconds < Infinity)) {
      Object.assign(best, { url, picked: true, problem: "" });
    } else unused.push(file.name);
  }
  return unused;
}

function lengthOf(url) {
  return new Promise((resolve) => {
    const probe = new Audio(url);
    probe.onloadedmetadata = probe.onerror = () => resolve(probe.duration);
  });
}

const keywordButtons = [null, ...keywords.keys()].map((keyword) => {
  const text = keyword === null ? "All keywords" : keywords[keyword];
  const button = titled(element("button", "", element("bdi", "", text), element("span", "count")), text);
  button.onclick = (event) => {
    view.keyword = keyword;
    refresh();
    if (event.detail) $("list").focus();
  };
  return button;
});

function showKeywords() {
  const counts = keywords.map(() => 0);
  for (const hit of hits) counts[hit.keyword] += passes(hit);
  const total = counts.reduce((sum, n, keyword) => sum + (isFound(keyword) ? n : 0), 0);
  keywordButtons.forEach((button, i) => {
    const keyword = i ? i - 1 : null, n = i ? counts[keyword] : total;
    const state = [n, keyword === view.keyword, i > 0 && !isFound(keyword)];
    if (button.state === String(state)) return;
    button.lastChild.textContent = n.toLocaleString("en");
    Object.assign(button, { state: String(state), ariaPressed: String(state[1]), hidden: state[2] });
    button.className = n ? "" : "none";
  });
}

function showNotices() {
  const lost = recordings.filter((recording) => recording.problem);
  const lines = lost.map(({ name, problem }) => element("p", "", element("bdi", "", name), ` ${problem}.`));
  const held = hits.filter((hit) => hit.clip).length;
  if (hits.some((hit) => !hit.clip && !recordings[hit.recording].problem && !recordings[hit.recording].picked)) {
    lines.unshift(element("p", "",
      `This page holds the sound of ${held.toLocaleString("en")} of its ${count(hits.length, "hit")}, ` +
      `to stay within ${data.megabytes} MB of sound. The others play only where the recordings are at hand.`));
  }
  $("notice-lines").replaceChildren(...lines.slice(0, 100));
  $("notices").hidden = !lines.length;
}

$("save").onclick = () => {
  const href = URL.createObjectURL(new Blob([verdictsCsv()], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "verdicts.csv" }).click();
  verdicts.unsaved = false;
  $("list").focus();
};

$("locate").onclick = () => $("files").click();
$("files").onchange = async () => {
  const unused = await useFiles([...$("files").files]);
  $("files").value = "";
  showNotices();
  redraw();
  $("list").focus();
  $("trouble").textContent = `No recording here has both the name and the length of ${unused.slice(0, 5).join(", ")}.`;
  $("trouble").hidden = !unused.length;
};

$("find").oninput = () => {
  Object.assign(view, { find: folded($("find").value.trim()), keyword: null });
  refresh();
};

document.addEventListener("refreshed", showKeywords);
addEventListener("beforeunload", (event) => verdicts.unsaved && !verdicts.kept && event.preventDefault());

document.title = `Hits in ${data.name}`;
$("name").textContent = data.name;
const withHits = new Set(hits.map((hit) => hit.recording)).size;
$("summary").textContent =
  `${count(hits.length, "hit")} of ${count(keywords.length, "keyword")} in ${count(withHits, "recording")}.` +
  (hits.length ? " Listen, then accept or reject each." : "");
for (const button of keywordButtons) $("keywords").append(button);
restoreVerdicts();
showSave();
showNotices();
refresh();
$("list").focus();
