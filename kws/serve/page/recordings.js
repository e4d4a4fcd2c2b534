
// The recordings beside the list, each with a timeline of its hits. They follow the index as it grows.

const POLL = 3000; // milliseconds
const MOST_LISTED = 100; // recordings
let version = "";
let timelines = []; // [canvas, { recording, hits }]
let counts = new Map(); // hits by recording, from the last search of them all
view.recording = null;

/** Returns whether the index has changed. */
async function fetchRecordings() {
  const now = await json("recordings", { version });
  if (!now.recordings) return false;
  version = now.version;
  const inUse = new Set(hits.map((hit) => hit.recording));
  recordings.forEach((recording, number) => (inUse.has(number) ? (recording.gone = true) : delete recordings[number]));
  for (const each of now.recordings) recordings[each.number] = { ...each, path: each.name, problem: "" };
  const seconds = now.recordings.reduce((sum, recording) => sum + recording.seconds, 0);
  $("summary").textContent = `${count(now.recordings.length, "recording")}, ${clock(seconds)}`;
  if (!recordings[view.recording]) view.recording = null;
  showRecordings();
  return true;
}

function showRecordings() {
  const own = new Map(), wanted = folded($("find").value.trim());
  for (const hit of shown) (own.get(hit.recording) ?? own.set(hit.recording, []).get(hit.recording)).push(hit);
  if (view.recording === null) counts = new Map([...own].map(([number, its]) => [number, its.length]));
  const named = recordings.filter(({ name, gone }) => !gone && folded(name).includes(wanted));
  named.sort((a, b) => (counts.get(b.number) ?? 0) - (counts.get(a.number) ?? 0));
  const focused = $("recordings").contains(document.activeElement) && document.activeElement.id;
  timelines = [];
  $("recordings").replaceChildren(recordingButton(null, "All recordings", ""));
  for (const { number, name, seconds } of named.slice(0, MOST_LISTED)) {
    const n = own.get(number)?.length ?? 0, known = view.recording === null || view.recording === number;
    $("recordings").append(recordingButton(number, name, !asked ? clock(seconds) : known ? count(n, "hit") : ""));
    if (!own.has(number)) continue;
    const row = { recording: number, hits: own.get(number) };
    timelines.push([$("recordings").appendChild(timeline(row)), row]);
  }
  if (named.length > MOST_LISTED) $("recordings").append(element("p", "", `and ${named.length - MOST_LISTED} more`));
  if (focused) $(focused)?.focus();
  paintTimelines();
}

/** It keeps the list to one recording, and opens that in the player. */
function recordingButton(number, name, note) {
  const button = titled(element("button", "", element("bdi", "", name), element("span", "count", note)), name);
  button.onclick = async () => {
    view.recording = number;
    if ((await search(asked)) && number !== null) look({ recording: number, channel: 1 }, 0);
  };
  return Object.assign(button, { id: `recording-${number}`, ariaPressed: String(number === view.recording) });
}

function paintTimelines() {
  const width = timelines[0]?.[0].clientWidth;
  for (const [canvas, row] of timelines) paintTimeline(canvas, width, row);
}

/** The list never changes under someone who is going through it. */
async function follow() {
  if (!document.hidden && (await fetchRecordings().catch(() => false)) && asked) {
    if (view.current || playing) notify("The index has changed.", true);
    else if ($("list").ariaBusy !== "true") await search(asked);
  }
  setTimeout(follow, POLL);
}

$("find").oninput = showRecordings;
document.addEventListener("refreshed", showRecordings);
document.addEventListener("selected", () => requestAnimationFrame(paintTimelines));
addEventListener("resize", paintTimelines);
setTimeout(follow, POLL);
