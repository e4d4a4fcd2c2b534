
// The player: a window on one channel of a recording, with its waveform and its words. The window follows the sound.

const WINDOW = 10; // seconds
let seen = null; // { track, start, end, peaks, words }; the track is a hit, or anything with a recording and a channel
let cursor = 0; // seconds
let marked = null; // { start, end }: the stretch that is selected

function canPlay() {
  return true; // only the server knows
}

function soundOf({ recording, channel }) {
  return { url: `${location.origin}/api/recordings/${recording}/audio?channel=${channel}`, zero: 0 };
}

async function cannotPlay({ recording, channel }) {
  const why = await api(`recordings/${recording}/audio`, { channel }, { headers: { Range: "bytes=0-99" } })
    .then(() => "The browser could not play the sound.", (error) => error.message);
  $("trouble").textContent = why;
  $("trouble").hidden = false;
}

/** Show a window that begins at `start`, and at least reaches `reach`. */
async function look(track, start, reach = 0) {
  const { name, seconds, channels } = recordings[track.recording];
  start = Math.max(0, Math.min(start, seconds - WINDOW));
  const end = Math.min(seconds, start + 120, Math.max(start + WINDOW, reach));
  const moved = seen?.track !== track;
  const own = (seen = { track, start, end, peaks: [], words: [] });
  if (!playing) cursor = start;
  $("place").textContent = channels > 1 ? `${name}, channel ${track.channel}` : name;
  $("position").max = Math.floor(seconds);
  $("words").replaceChildren();
  if ($("player").hidden) {
    $("player").hidden = false;
    draw();
  }
  if (moved) tell("moved");
  showCursor();
  try {
    Object.assign(own, await json(`recordings/${track.recording}/excerpt`, { channel: track.channel, start, end }));
  } catch (error) {
    if (seen === own) complain(error);
  }
  if (seen !== own) return;
  for (const word of own.words) {
    const middle = (word.start + word.end) / 2;
    word.shown = element("span", middle >= track.start && middle <= track.end ? "at" : "", word.text);
    word.shown.onclick = () => playOn(word.start);
    $("words").append(word.shown, " ");
  }
  scrollToWord($("words").querySelector(".at"));
  showCursor();
}

function scrollToWord(shown) {
  if (shown) $("words").scrollTop = shown.offsetTop - $("words").clientHeight / 2 + 3;
}

function playOn(from = cursor) {
  if (seen) playSpan(seen.track, Math.max(0, from), Infinity);
}

function showCursor() {
  const { seconds } = recordings[seen.track.recording] ?? { seconds: seen.end };
  $("now").textContent = `${clock(cursor)} / ${clock(seconds)}`;
  const slider = $("position");
  if (!slider.matches(":active, :focus-visible")) Object.assign(slider, { value: cursor, ariaValueText: clock(cursor) });
  $("onward").textContent = playing?.end === Infinity ? "Stop" : "Play on";
  const spoken = playing && seen.words.findLast((word) => word.start <= cursor && cursor < word.end + 0.3);
  if (spoken?.shown && !spoken.shown.matches(".now")) scrollToWord(spoken.shown);
  for (const word of seen.words) word.shown?.classList.toggle("now", word === spoken);
  paintWave();
}

function paintWave() {
  const canvas = $("wave"), style = getComputedStyle(canvas), pen = canvas.getContext("2d");
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  Object.assign(canvas, { width, height });
  const x = (seconds) => (width * (seconds - seen.start)) / (seen.end - seen.start);
  const use = (colour) => (pen.fillStyle = style.getPropertyValue(`--${colour}`));
  for (const [span, colour] of [[seen, "panel"], [marked, "mark"]]) {
    use(colour);
    if (span?.end) pen.fillRect(x(span.start), 0, x(span.end) - x(span.start), height);
  }
  use("accent");
  const step = width / seen.peaks.length;
  seen.peaks.forEach((peak, i) => pen.rect(i * step, (height * (1 - peak)) / 2, step, Math.max(1, height * peak)));
  pen.fill();
  use("ink");
  pen.fillRect(x(cursor), 0, 2 * devicePixelRatio, height);
}

function timeAt(event) {
  const { left, width } = $("wave").getBoundingClientRect();
  return seen.start + (seen.end - seen.start) * Math.min(1, Math.max(0, (event.clientX - left) / width));
}

document.addEventListener("selected", () => {
  const hit = view.current, lead = Math.max(data.margin, (WINDOW - (hit.end - hit.start)) / 2);
  if (seen?.track === hit) return;
  stop();
  look(hit, hit.start - lead, hit.end + data.margin);
  cursor = hit.start;
});
document.addEventListener("playback", () => {
  if (!seen) return;
  if (playing) {
    cursor = audio.currentTime;
    const beyond = cursor > seen.end && seen.end < recordings[seen.track.recording].seconds;
    if (playing.hit !== seen.track || beyond || cursor < seen.start - 0.01) look(playing.hit, cursor - 1);
  }
  showCursor();
});
$("onward").onclick = KEYS.o = () => (playing?.end === Infinity ? stop() : playOn());
$("position").onchange = () => {
  const to = Number($("position").value);
  $("position").ariaValueText = clock(to);
  if (playing) return playOn(to);
  look(seen.track, to - 1);
  cursor = to;
};
addEventListener("resize", () => seen && paintWave());
