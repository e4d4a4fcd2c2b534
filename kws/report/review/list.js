
// The list. Only the rows in sight exist, so its length does not matter. Users' text is only ever set as text.

let ROW = 0; // pixels; page.css says how many
let rows = []; // { hit }, { keyword, hits } or { recording, hits }
let shown = [];
let drawn = new Map(); // by row number

function element(tag, classes, ...children) {
  const made = document.createElement(tag);
  made.className = classes;
  made.append(...children);
  return made;
}

function titled(made, title) {
  made.title = title;
  return made;
}

function isGrouped() {
  return view.arrange === "keyword" || view.arrange === "recording";
}

function layOut() {
  ROW = parseFloat(getComputedStyle($("rows")).getPropertyValue("--row"));
  shown = shownHits();
  rows = [];
  let keyword = null, recording = null;
  for (const hit of shown) {
    if (view.arrange === "keyword" && keyword?.keyword !== hit.keyword) {
      rows.push((keyword = { keyword: hit.keyword, hits: [] }));
      recording = null;
    }
    if (isGrouped() && recording?.recording !== hit.recording) {
      rows.push((recording = { recording: hit.recording, hits: [] }));
    }
    keyword?.hits.push(hit);
    recording?.hits.push(hit);
    hit.row = rows.push({ hit }) - 1;
  }
  if (!shown.includes(view.current)) view.current = null;
  $("list").ariaRowCount = rows.length;
  $("rows").style.height = `${rows.length * ROW}px`;
  redraw();
}

function redraw() {
  if ($("rows").contains(document.activeElement)) $("list").focus();
  $("rows").replaceChildren();
  drawn = new Map();
  draw();
}

function draw() {
  const { scrollTop, clientHeight } = $("list");
  const first = Math.max(0, Math.floor(scrollTop / ROW) - 10);
  const last = Math.min(rows.length, Math.ceil((scrollTop + clientHeight) / ROW) + 10);
  for (const [number, row] of drawn) {
    if (number < first || number >= last) {
      row.remove();
      drawn.delete(number);
    }
  }
  const timelines = [];
  for (let number = last - 1, next = null; number >= first; next = drawn.get(number--)) {
    if (drawn.has(number)) continue;
    const row = rows[number];
    const made = row.hit ? hitRow(row.hit) : "keyword" in row ? keywordRow(row) : recordingRow(row, timelines);
    made.style.top = `${number * ROW}px`;
    Object.assign(made, { role: "gridcell", id: `row-${number}` });
    const line = Object.assign(element("div", "", made), { role: "row", ariaRowIndex: number + 1 });
    drawn.set(number, $("rows").insertBefore(line, next));
  }
  if (drawn.has(view.current?.row)) $("list").setAttribute("aria-activedescendant", `row-${view.current.row}`);
  else $("list").removeAttribute("aria-activedescendant");
  const widths = timelines.map(([canvas]) => canvas.clientWidth);
  timelines.forEach(([canvas, row], i) => paintTimeline(canvas, widths[i], row));
  showPlayback();
}

function keywordRow(row) {
  const name = element("bdi", "", keywords[row.keyword]);
  return element("div", "row heading", name, element("span", "count", count(row.hits.length, "hit")));
}

function recordingRow(row, timelines) {
  const { name, path, problem, seconds } = recordings[row.recording];
  const canvas = timeline(row);
  timelines.push([canvas, row]);
  const badge = problem && titled(element("span", "badge", problem.split(/:| since| of/)[0]), problem);
  const classes = `row recording${view.arrange === "recording" ? " heading" : ""}`;
  const length = element("span", "time", clock(seconds));
  return element("div", classes, titled(element("bdi", "", name), path), badge, canvas, length);
}

function timeline(row) {
  const canvas = titled(element("canvas", ""), "The whole recording. Click a mark to hear that hit.");
  canvas.onclick = (event) => {
    const off = (hit) => Math.abs(hit.start - (event.offsetX / canvas.clientWidth) * recordings[row.recording].seconds);
    const nearest = row.hits.reduce((best, hit) => (off(hit) < off(best) ? hit : best));
    select(nearest);
    play(nearest);
  };
  return Object.assign(canvas, { ariaHidden: "true" }); // the list says the same
}

/** A mark for each hit: the taller, the surer; green or red once judged. */
function paintTimeline(canvas, width, row) {
  const height = 22, style = getComputedStyle(document.documentElement);
  const [line, accent, ink, accept, reject] = ["line", "accent", "ink", "yes", "no"].map((name) =>
    style.getPropertyValue(`--${name}`));
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = line;
  pen.fillRect(0, height / 2 - 1, width, 2);
  for (const hit of row.hits) {
    const x = 3 + Math.round(((width - 9) * hit.start) / recordings[row.recording].seconds), tall = 5 + 11 * hit.score;
    pen.fillStyle = { accept, reject }[hit.verdict] ?? accent;
    pen.fillRect(x, (height - tall) / 2, 3, tall);
    if (hit === view.current) {
      pen.strokeStyle = ink;
      pen.strokeRect(x - 2.5, 0.5, 8, height - 1);
    }
  }
}

function hitRow(hit) {
  const recording = recordings[hit.recording], [before, word, after] = hit.context;
  const context = titled(element("div", "context"), hit.context.join(" ").trim());
  context.append(element("span", "before", element("span", "", before)));
  context.append(element("mark", "", word), element("span", "", after));
  context.dir = "auto";
  const channel = recording.channels > 1 ? `channel ${hit.channel}` : "";
  const source = isGrouped() ? channel : [recording.name, channel].filter(Boolean).join(", ");
  const score = element("span", "score", hit.score.toFixed(2) + (hit.doubtful ? "?" : ""));
  score.style.setProperty("--score", `${100 * hit.score}%`);
  const button = (name, title, ...text) => {
    const made = titled(element("button", name, ...text), title);
    return Object.assign(made, { name, tabIndex: -1, ariaLabel: title });
  };
  const judges = [
    button("accept", "Accept: the keyword is spoken here (A)", "✓", element("span", "", " Accept")),
    button("reject", "Reject: this is something else (R)", "✗", element("span", "", " Reject")),
  ];
  for (const judge of judges) judge.ariaPressed = String(hit.verdict === judge.name);
  const row = element(
    "div",
    `row hit${hit.doubtful ? " doubtful" : ""}${canPlay(hit) ? "" : " silent"}`,
    button("play", canPlay(hit) ? "Play or stop (Space)" : "The sound of this hit is not in the page"),
    titled(element("span", "time", clock(hit.start)), `${recording.name}, ${hit.start} to ${hit.end} seconds`),
    source && titled(element("bdi", source === channel ? "source channel" : "source", source), source),
    context,
    hit.rule && titled(element("bdi", "rule", hit.rule), hit.rule),
    titled(score, hit.doubtful ? "Doubtful: the search would have left this hit out" : "How sure the search is"),
    ...judges,
  );
  row.dataset.verdict = hit.verdict;
  const state = [hit.doubtful && "doubtful", hit.verdict && `${hit.verdict}ed`, `score ${hit.score.toFixed(2)}`];
  row.ariaLabel = [context.title, ...state, recording.name, channel, clock(hit.start)].filter(Boolean).join(", ");
  return Object.assign(row, { hit, ariaCurrent: String(hit === view.current) });
}

/** Make a hit the current one, in sight with two rows on either side. */
function select(hit, scroll = true) {
  view.current = hit;
  const list = $("list"), top = hit.row * ROW;
  if (scroll) list.scrollTop = Math.min(Math.max(list.scrollTop, top + 3 * ROW - list.clientHeight), top - 2 * ROW);
  redraw();
  tell("selected");
}
