
// All around the list, and the keys.

function showTally() {
  const [yes, no] = ["accept", "reject"].map((verdict) => hits.filter((hit) => hit.verdict === verdict).length);
  const parts = [[yes, "accepted"], [no, "rejected"], [hits.length - yes - no, "to judge"]];
  $("tally").textContent = parts.map(([n, word]) => `${n.toLocaleString("en")} ${word}`).join(" · ");
}

function refresh() {
  view.least = Number($("threshold").value);
  view.filter = $("filter").value;
  view.arrange = $("arrange").value;
  $("list").scrollTop = 0;
  layOut();
  if (view.current) select(view.current);
  showTally();
  $("least").value = view.least.toFixed(2);
  $("shown").textContent = `${shown.length.toLocaleString("en")} of ${count(hits.length, "hit")}`;
  $("empty").hidden = shown.length > 0;
  $("empty").textContent = shown.length ? "" : whyEmpty();
  tell("refreshed");
}

function move(steps) {
  const at = shown.indexOf(view.current);
  const next = at < 0 ? shown.find((hit) => hit.row * ROW >= $("list").scrollTop) : shown[at + steps];
  if (!next) return;
  select(next);
  if ($("autoplay").checked) play(next);
  else stop();
}

/** A judged hit stays in the list until the choices change, so that a slip can be seen and undone. */
function judge(hit, verdict) {
  verdicts.history.push([hit, hit.verdict]);
  setVerdict(hit, verdict);
  $("spoken").textContent = `${{ accept: "Accepted", reject: "Rejected" }[verdict] ?? "Cleared"} ${clock(hit.start)}`;
  showTally();
  redraw();
}

function judgeAndMove(verdict) {
  if (view.current) judge(view.current, verdict);
  move(1);
}

function undo() {
  if (!verdicts.history.length) return;
  const [hit, verdict] = verdicts.history.pop();
  stop();
  setVerdict(hit, verdict);
  if (shown.includes(hit)) select(hit);
  else refresh();
  showTally();
}

function replay(wordAlone) {
  if (!view.current && shown.length) select(shown.find((hit) => hit.row * ROW >= $("list").scrollTop) ?? shown[0]);
  if (playing && !wordAlone) stop();
  else if (view.current) play(view.current, wordAlone);
}

const KEYS = {
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  " ": () => replay(false),
  escape: stop,
  w: () => replay(true),
  a: () => judgeAndMove("accept"),
  r: () => judgeAndMove("reject"),
  u: undo,
};

document.addEventListener("keydown", (event) => {
  // On a keyboard for another script, a letter is the key at its place.
  const key = (/^[\x20-\x7e]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
  const within = (selector) => event.target.closest(selector);
  const taken = within("select, textarea, [type=number], [list]") || (within("#find") && key !== "arrowdown") ||
    (within("button, summary, [type=checkbox]") && key === " ") || (within("[type=range]") && key.startsWith("arrow"));
  if (!KEYS[key] || taken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (event.repeat && !key.startsWith("arrow")) return;
  $("list").focus();
  KEYS[key]();
});

$("rows").onclick = (event) => {
  const hit = event.target.closest(".hit")?.hit, name = event.target.closest("button")?.name;
  if (!hit || (!name && String(getSelection()))) return; // the end of marking text to copy
  select(hit, false);
  if (name === "accept" || name === "reject") judge(hit, hit.verdict === name ? "" : name);
  else if (name === "play" && playing?.hit === hit) stop();
  else play(hit);
};

$("threshold").oninput = $("filter").onchange = $("arrange").onchange = refresh;
// After a choice with the mouse the keys should work again, but from the keyboard each arrow is a change.
let pointed = false;
$("tools").onpointerdown = $("tools").onkeydown = (event) => void (pointed = event.type === "pointerdown");
$("tools").onchange = (event) => pointed && event.target.type !== "range" && $("list").focus();
$("list").onscroll = draw;
addEventListener("resize", layOut);
