
// Playing a hit, or any other stretch of a recording.

const audio = $("audio");
let playing = null; // { hit, zero, end }: the recording's time at the start of the sound, and where to stop

function play(hit, wordAlone = false) {
  const margin = wordAlone ? Math.min(0.08, data.margin) : data.margin;
  playSpan(hit, Math.max(0, hit.start - margin), hit.end + margin);
}

/** The hit gives the recording and the channel. */
function playSpan(hit, start, end) {
  stop();
  if (!canPlay(hit)) return cannotPlay(hit);
  const { url, zero } = soundOf(hit);
  if (audio.src !== url || audio.error) audio.src = url;
  audio.currentTime = start - zero;
  audio.playbackRate = Number($("speed").value);
  const started = (playing = { hit, zero, end });
  audio.play().catch((error) => {
    if (playing !== started) return;
    stop();
    if (error.name !== "AbortError") cannotPlay(hit);
  });
  (function follow() {
    if (playing !== started) return;
    keepTime();
    requestAnimationFrame(follow);
  })();
}

function keepTime() {
  if (playing && playing.zero + audio.currentTime >= playing.end) stop();
  showPlayback();
}
audio.addEventListener("timeupdate", keepTime); // a hidden tab draws no frames
audio.addEventListener("ended", () => audio.ended && stop());

function stop() {
  playing = null;
  audio.pause();
  $("trouble").hidden = true;
  showPlayback();
}

function showPlayback() {
  const now = playing && playing.zero + audio.currentTime;
  for (const row of $("rows").querySelectorAll(".hit")) {
    const heard = playing?.hit === row.hit;
    row.classList.toggle("playing", heard);
    row.classList.toggle("spoken", heard && now >= row.hit.start && now <= row.hit.end);
  }
  tell("playback");
}
