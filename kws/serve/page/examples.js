
// Search by spoken example: a stretch of the waveform, or a word from the microphone.

const SPEAKING = 5000; // milliseconds after which the microphone stops by itself
const EDGE = 0.04; // seconds that a word reaches past the times of its hit
let dragged = null; // the time at which the pointer went down on the waveform
let recorder = null;

function mark(start, end) {
  $("from").value = start?.toFixed(2) ?? "";
  $("to").value = end?.toFixed(2) ?? "";
  showMarked();
}

function showMarked() {
  const [start, end] = [$("from").valueAsNumber, $("to").valueAsNumber];
  marked = end > start && start >= 0 ? { start, end } : null;
  $("like").disabled = $("also").disabled = !marked;
  paintWave();
}

function examples() {
  return asked?.filter(([name]) => name === "example") ?? [];
}

/** In all recordings, together with the `others`. Few hits in other voices are sure, so the doubtful are shown. */
async function searchLike(example, others = []) {
  view.recording = null;
  $("query").value = "";
  $("doubtful").checked = true;
  if ((await search([...others, ["example", example]])) && shown.length) $("list").focus();
}

function searchMarked(others) {
  if (!marked) return;
  const { recording, channel } = seen.track;
  searchLike(`${recording}:${channel}@${marked.start.toFixed(2)}-${marked.end.toFixed(2)}`, others);
}

async function listen() {
  if (!navigator.mediaDevices) throw new Error("A browser lends its microphone only to localhost, or over HTTPS.");
  stop();
  const stream = await navigator.mediaDevices.getUserMedia({ audio: true }).catch((error) => {
    throw new Error(`The microphone cannot be used: ${error.message}.`);
  });
  const own = (recorder = new MediaRecorder(stream));
  const recorded = new Promise((resolve) => (own.ondataavailable = resolve));
  own.start();
  setTimeout(() => own.stop(), SPEAKING);
  $("speak").textContent = "Stop";
  notify("Say the word, and press Stop.");
  const { data: body } = await recorded;
  for (const track of stream.getTracks()) track.stop();
  $("speak").textContent = "Speak";
  notify("Searching…");
  await searchLike((await json("examples", {}, { method: "POST", body })).example);
}

let listening = false;
$("speak").onclick = () => {
  if (listening) return recorder?.stop();
  listening = true;
  listen().catch(complain).finally(() => (listening = false));
};
$("wave").onpointerdown = (event) => {
  dragged = timeAt(event);
  $("wave").setPointerCapture(event.pointerId);
};
$("wave").onpointermove = $("wave").onpointerup = (event) => {
  if (dragged === null) return;
  const [start, end] = [dragged, timeAt(event)].sort((a, b) => a - b), isClick = end - start < 0.1;
  if (!isClick) mark(start, end);
  if (event.type !== "pointerup") return;
  dragged = null;
  playSpan(seen.track, start, isClick ? Infinity : end);
};
$("wave").onpointercancel = () => (dragged = null);
$("from").oninput = $("to").oninput = showMarked;
$("like").onclick = KEYS.m = () => searchMarked([]);
$("also").onclick = () => searchMarked(examples());
document.addEventListener("moved", () => {
  const { found, start, end } = seen.track;
  if (found) mark(Math.max(0, start - EDGE), end + EDGE);
  else mark();
});
document.addEventListener("refreshed", () => {
  const n = examples().length;
  $("also").hidden = !n;
  $("query").placeholder = n ? `Like ${count(n, "spoken example")}` : "A word or phrase";
});
