// The dialog that shows one event: its clip, or else its picture and a way to its source.

import { say, set } from "./dom.js";
import { SECONDS_OF, clipOf, facts, heading, pictureOf } from "./rows.js";

const ON_DISK = location.protocol === "file:";
const PLAYABLE = /\.(mp4|m4v|mov|mkv|webm|3gp)$/i; // the containers that browsers open
const LEAD_IN = 1; // seconds of the source, before the event
const DIALOG = `
<header>
  <b></b>
  <button name="previous" aria-label="Previous event">←</button>
  <button name="next" aria-label="Next event">→</button>
  <button name="close">Close</button>
</header>
<div class="screen" tabindex="-1" autofocus><video controls playsinline></video><img alt=""></div>
<footer>
  <p class="trouble" role="alert"></p>
  <small></small>
  <p><a class="file" target="_blank"></a> <button name="source">Play the source</button></p>
  <p class="saved"><code></code> <button name="copy">Copy the clip's path</button> <a download></a></p>
</footer>`;

function loadFile(video, address) {
  video.src = address;
  video.play().catch(() => {}); // a refusal leaves the controls, and a fault has its own event
}

/**
 * Fills `dialog`. `step(by)` asks for a neighbour of the event. `load(video, address, signal, warn)`
 * starts a clip; it may go on until the signal, and `warn` of what keeps the clip away.
 */
export class Player {
  event = null;
  #loading = new AbortController();
  #warning = "";
  #fromSource = false;

  constructor(dialog, step, load = loadFile) {
    dialog.innerHTML = DIALOG;
    const $ = (selector) => dialog.querySelector(selector);
    const video = $("video");
    Object.assign(this, { dialog, load, $, video });
    const actions = {
      previous: () => step(-1),
      next: () => step(1),
      close: () => dialog.close(),
      source: () => this.#playSource(),
      copy: () => {
        getSelection().selectAllChildren($("code"));
        navigator.clipboard?.writeText($("code").textContent);
      },
    };
    dialog.onclick = ({ target }) => void actions[target === dialog ? "close" : target.name]?.();
    dialog.addEventListener("close", () => dialog.open || this.#stop());
    const keys = { ArrowLeft: actions.previous, ArrowRight: actions.next, " ": () => this.#pauseOrPlay() };
    for (const type of ["keydown", "keyup"]) {
      document.addEventListener(type, (press) => {
        if (!dialog.open || press.target === video || press.altKey || press.metaKey || !keys[press.key]) return;
        press.preventDefault(); // or Space would also press the button that has the focus
        if (type === "keydown") keys[press.key]();
      });
    }
    video.onerror = video.onloadeddata = () => this.#showScreen();
  }

  /** Shows an event, or brings the one that is shown up to date. */
  show(event, axis, { first, last }) {
    const { $ } = this;
    const [{ row }, clip, source] = [event, clipOf(event), sourceOf(event)];
    const fresh = !this.dialog.open || event.key !== this.event.key || clip !== clipOf(this.event);
    this.event = event;
    if (fresh) this.#stop();
    say($("b"), heading(event, axis));
    say($("small"), facts(event, event.labels.join(", "), row.camera));
    say($(".file"), [row.file || event.camera, row.place].filter(Boolean).join(" at "));
    if (source) $(".file").href = source;
    else $(".file").removeAttribute("href");
    // A browser lets no page on disk save a file, but there the clip is a file already.
    say($("code"), ON_DISK && clip ? decodeURIComponent(new URL(clip).pathname).replace(/^\/(?=\w:)/, "") : "");
    say($("[download]"), !ON_DISK && clip ? `Save ${row.clip}` : "");
    $("[download]").href = clip;
    $("[name=copy]").hidden = $("code").hidden;
    $("[name=source]").hidden = !source.includes("#");
    // A button that is really disabled would lose the focus.
    $("[name=previous]").setAttribute("aria-disabled", first);
    $("[name=next]").setAttribute("aria-disabled", last);
    this.#showScreen();
    if (!this.dialog.open) this.dialog.showModal();
    if (fresh && clip) {
      this.load(this.video, clip, this.#loading.signal, (warning) => {
        this.#warning = warning;
        this.#showScreen();
      });
    }
  }

  #stop() {
    this.#loading.abort();
    [this.#loading, this.#warning, this.#fromSource] = [new AbortController(), "", false];
    this.video.removeAttribute("src");
    this.video.load();
  }

  #playSource() {
    this.#stop();
    this.#fromSource = true;
    loadFile(this.video, sourceOf(this.event));
    this.#showScreen();
  }

  #pauseOrPlay() {
    if (this.video.paused && !this.video.hidden) this.video.play().catch(() => {});
    else this.video.pause();
  }

  /** The video, or the picture where there is none that plays. */
  #showScreen() {
    const [{ $, video }, { row }, picture] = [this, this.event, pictureOf(this.event)];
    // A codec that the browser lacks gives the sound alone, and no error.
    const broken = Boolean(video.error) || (video.readyState > 0 && !video.videoWidth);
    if (broken) video.pause();
    set(video, { hidden: broken || !(row.clip || this.#fromSource) || Boolean(this.#warning && !video.readyState) });
    set($("img"), { hidden: !video.hidden || !picture, ...(picture && { src: picture }) });
    let fault = row.open ? "The clip has only just begun." : "The clip is gone, or this browser cannot play it.";
    if (this.#fromSource) fault = `The source is gone, or this browser cannot play it. Open it in a player, at ${row.place}.`;
    say($(".trouble"), this.#warning || (broken ? fault : ""));
  }
}

/** The address of the file that an event is in, with its place there if a browser may play it. */
function sourceOf({ row, section }) {
  const address = ON_DISK && section.sources?.[row.file];
  if (typeof address !== "string") return "";
  return address + (PLAYABLE.test(address) ? `#t=${Math.max(SECONDS_OF.place(row.place) - LEAD_IN, 0)}` : "");
}
