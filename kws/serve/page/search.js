
// The search page: asking the server for hits, and giving it the verdicts.

const LIMIT = 5000; // hits that are fetched
const TYPING = 250; // milliseconds without a key, after which the search runs
const RETRY = 2000; // milliseconds
let asked = null; // the parameters of the search that is shown
let running = null; // aborts the one under way
let typing = 0;

async function api(path, parameters = {}, options = {}) {
  let reply;
  try {
    reply = await fetch(`/api/${path}?${new URLSearchParams(parameters)}`, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The server does not answer. Is “kws serve” still running?");
  }
  if (reply.ok) return reply;
  throw new Error((await reply.json().catch(() => ({}))).detail ?? `The server failed with status ${reply.status}.`);
}

async function json(...request) {
  return (await api(...request)).json();
}

function notify(text, again = false) {
  $("notice").textContent = text;
  $("notices").hidden = !text;
  $("again").hidden = !again;
}

function complain(error) {
  if (error.name !== "AbortError") notify(error.message);
}

function typed() {
  const [name, box] = $("by-grammar").checked ? ["grammar", $("grammar")] : ["q", $("query")];
  return box.value.trim() ? [[name, box.value.trim()]] : null;
}

/** The question with the choices that the server applies. */
function narrowed(question) {
  const within = view.recording === null ? [] : [["recording", view.recording]];
  return [...question, ["all", $("doubtful").checked], ...within];
}

/** Returns whether the answer was shown. */
async function search(question) {
  clearTimeout(typing);
  running?.abort();
  const own = (running = new AbortController());
  let answer = { hits: [], details: [], total: 0, warnings: [] }, failure = "";
  $("list").ariaBusy = "true";
  try {
    if (question) answer = await json("search", [...narrowed(question), ["limit", LIMIT]], { signal: own.signal });
    if (answer.details.some(({ recording }) => !recordings[recording])) await fetchRecordings();
  } catch (error) {
    [failure, answer.hits, answer.total] = [error.message, [], 0];
  }
  if (own !== running) return false;
  $("list").ariaBusy = "false";
  asked = question;
  stop();
  hits.length = verdicts.history.length = 0;
  answer.hits.forEach((found, i) => hits.push(listed(found, answer.details[i])));
  const cut = answer.total > hits.length &&
    `These are the best ${hits.length.toLocaleString("en")} of ${count(answer.total, "hit")}. An export holds more.`;
  notify([failure, cut, ...answer.warnings].filter(Boolean).join(" "));
  history.replaceState(null, "", question?.[0][0] === "q" ? `?${new URLSearchParams(question)}` : "/");
  refresh();
  return true;
}

function identity({ keyword, file, channel, start }) {
  return JSON.stringify([keyword, file, channel, start]);
}

/** A hit of the API, as the list wants it. */
function listed(found, { recording, sides, verdict }) {
  const { channel, start, end, rule = "", tags = [] } = found;
  return {
    found, recording, channel, start, end,
    score: Math.floor(found.score * 100 + 1e-9) / 100,
    doubtful: !found.decision,
    context: sides.map((side) => side.trim()),
    rule: [rule && `<${rule}>`, ...tags.map((tag) => `{${tag}}`)].join(" ").trim(),
    verdict: unsent.findLast((each) => identity(each) === identity(found))?.verdict ?? verdict,
  };
}

function isChosen(hit) {
  return view.recording === null || hit.recording === view.recording;
}

function whyEmpty() {
  if (!asked) return "Type a word or a phrase, or choose a recording to hear it.";
  if (hits.length) return "No hit fits these choices. Lower the score, or show all.";
  return $("doubtful").checked ? "The search found no hit." : "The search found no hit. Try “Doubtful hits”.";
}

const unsent = []; // verdicts in the order in which they were given; the first is on its way

function setVerdict(hit, verdict) {
  hit.verdict = verdict;
  if (unsent.push({ ...hit.found, verdict }) === 1) sendVerdicts();
}

/** A verdict that cannot be saved waits, and the page says so. One on a recording that has gone is given up. */
async function sendVerdicts() {
  while (unsent.length) {
    try {
      const body = JSON.stringify(unsent[0]), headers = { "Content-Type": "application/json" };
      await api("verdicts", {}, { method: "POST", body, headers, keepalive: true });
    } catch (error) {
      if (recordings.some(({ name, gone }) => !gone && name === unsent[0].file)) {
        $("unsaved").textContent = `${count(unsent.length, "verdict")} not saved yet. ${error.message}`;
        $("unsaved").hidden = false;
        await new Promise((resolve) => setTimeout(resolve, RETRY));
        continue;
      }
      complain(error);
    }
    unsent.shift();
  }
  $("unsaved").hidden = true;
}

async function download() {
  const format = $("format").value;
  if (format !== "verdicts" && !asked) return notify("Search for something first.");
  const reply = format === "verdicts" ? await api("verdicts")
    : await api("export", [...narrowed(asked), ["least", view.least], ["format", format]]);
  const [, name] = reply.headers.get("Content-Disposition").split('"'), href = URL.createObjectURL(await reply.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Ways to finish the last word. */
async function suggest() {
  const text = $("query").value, [last] = text.match(/[^\s|]*$/);
  const { words } = last ? await json("words", { prefix: last }) : { words: [] };
  if (text !== $("query").value) return;
  const head = text.slice(0, text.length - last.length);
  const options = words.map((each) => new Option(`heard ${count(each.count, "time")}`, head + each.word));
  $("suggestions").replaceChildren(...options);
}

function focusQuestion() {
  const box = $("by-grammar").checked ? $("grammar") : $("query");
  box.focus();
  box.select();
}

$("ask").onsubmit = async (event) => {
  event.preventDefault();
  if ((await search(typed())) && shown.length) $("list").focus();
};
$("query").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => search(typed()), TYPING);
  suggest().catch(() => {}); // the search will say what is wrong
};
$("by-grammar").onchange = () => {
  $("query").hidden = $("by-grammar").checked;
  $("grammar").hidden = !$("by-grammar").checked;
  focusQuestion();
};
$("doubtful").onchange = $("again").onclick = () => search(asked);
$("export").onclick = () => download().catch(complain);
KEYS["/"] = focusQuestion;
addEventListener("beforeunload", (event) => unsent.length && event.preventDefault());

document.title = `Search ${data.name}`;
$("name").textContent = data.name;
$("format").append(...data.formats.map((name) => new Option(name, name, false, name === "csv")));
$("format").append(new Option("all verdicts", "verdicts"));
$("query").value = new URLSearchParams(location.search).get("q") ?? "";
addEventListener("DOMContentLoaded", () => {
  focusQuestion();
  fetchRecordings().then(() => running || search(typed()), complain);
});
