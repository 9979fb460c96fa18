// Events on a timeline and as cards, with filters and a player. __init__.py says what a row holds.
// No text of a row is ever taken for HTML.

const PAGE_SIZE = 120; // cards; with no more than these in the document, any number of events is quick
const LABEL_WIDTH = 85; // pixels that a label of the axis needs
const MOST_LANES = 12; // of a timeline; more cameras than these share one
const DAY = 86400;
const TICK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];
const MARK = ["#2f8be6", "source-over"];
const DOUBTFUL_MARK = ["#d99a1c", "destination-over"]; // it never covers an event
const AXES = { clock: "Time of day", place: "Time into the recording" };
const PLACE = 'pattern="\\d+(:\\d+){0,2}" placeholder="h:mm:ss"';
const MARKUP = `
<form>
  <label>From <input name="clock-from" type="datetime-local"></label>
  <label>To <input name="clock-to" type="datetime-local"></label>
  <label>From <input name="place-from" ${PLACE}></label>
  <label>To <input name="place-to" ${PLACE}></label>
  <label>Least length, s <input name="seconds" type="number" min="0" step="any"></label>
  <label>Least size, px <input name="pixels" type="number" min="0" step="any"></label>
  <label>Sort <select name="sort">
    <option value="time">Oldest first<option value="-time">Newest first<option value="lane">By camera
    <option value="-length">Longest first<option value="length">Shortest first
    <option value="-size">Largest first<option value="size">Smallest first
    <option value="-score">Highest score<option value="score">Lowest score
  </select></label>
  <label>Camera <select name="camera"></select></label>
  <label class="switch"><input name="doubtful" type="checkbox" role="switch"> <span></span></label>
</form>
<div class="timelines"></div>
<p><span role="status"></span> <button name="clear">Clear the filters</button></p>
<div class="events"></div>
<p class="pages">
  <button name="back" aria-label="Previous page">←</button> <span></span>
  <button name="on" aria-label="Next page">→</button>
</p>
<dialog aria-label="Event">
  <header><p><b></b><small></small></p><button name="previous" aria-label="Previous event">←</button>
    <button name="next" aria-label="Next event">→</button><button name="close">Close</button></header>
  <video controls playsinline></video><img alt="">
  <p class="trouble">The clip is gone, or this browser cannot play it.</p>
  <p><span class="file"></span> <a download></a></p>
</dialog>`;

export function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

/** Sets only what differs, so that a refresh neither reloads a picture nor swallows a click. */
export function set(node, properties) {
  for (const [key, value] of Object.entries(properties)) if (node[key] !== value) node[key] = value;
}

// A clock is counted as if in UTC, so that every browser shows it as the camera wrote it.
const clockText = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ");
const placeText = (seconds) => Math.floor(seconds / 3600) + clockText(seconds).slice(13);
const SECONDS_OF = {
  clock: (text) => Date.parse(`${text.match(/^\d{4}-\d\d-\d\dT[\d:.]+/)?.[0] ?? NaN}Z`) / 1000,
  place: (text) => (text ? text.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) : NaN),
};
const link = (path) => path && new URL(`./${path.split("/").map(encodeURIComponent).join("/")}`, location).href;
const counted = (count) => `${count} event${count === 1 ? "" : "s"}`;

function eventOf(row, section, index) {
  const [start, length] = [Number(row.start), Number(row.duration)];
  const clock = SECONDS_OF.clock(row.time_of_day ?? "");
  const [axis, at] = isNaN(clock) ? ["place", start] : ["clock", clock];
  return {
    row, axis, at, length, index,
    key: `${row.event} ${row.start} ${index}`,
    camera: row.camera || section.title,
    size: Number(row.peak_area || NaN),
    score: Number(row.score || NaN),
    instant: /[+-]\d\d:\d\d$/.test(row.time_of_day) ? Date.parse(row.time_of_day) : NaN,
    first: at - (start - (section.start ?? start)),
    last: at + Math.max(length, (section.end ?? 0) - start),
    picture: link(row.thumbnail ?? "") + (row.thumbnail && row.open ? `?${row.peak_area}` : ""),
    clip: link(row.clip ?? ""),
  };
}

/** Events with a clock come first. The others go by their recording. */
function sortByTime(events) {
  // Offsets keep the order where summer time ends, but only if every clock states one.
  const key = events.every((one) => one.instant) ? "instant" : "at";
  const group = (one) => (one.axis === "clock" ? -1 : one.index);
  events.sort((one, other) => group(one) - group(other) || one[key] - other[key]);
}

function heading({ row, axis, at }) {
  const when = axis === "clock" ? clockText(at) : row.place || placeText(at);
  return `${when} · ${row.reason ? "Doubtful" : "Event"}\u00a0${row.event}`;
}

function facts({ row, length, size, score }, ...more) {
  const measures = [`${length.toFixed(1)} s`, size >= 0 && `${size} px`, score >= 0 && `score ${score.toFixed(2)}`];
  return [row.open && "going on", ...measures, row.reason, ...more].filter(Boolean).join(" · ");
}

/** Labels at round times. Those of a clock give the date wherever it changes. */
function ticks(axis, from, to, most) {
  const least = (to - from) / most;
  const step = TICK_STEPS.find((one) => one >= least) ?? DAY * Math.ceil(least / DAY);
  const labels = [];
  for (let at = step * Math.ceil(from / step), dated = ""; at <= to; at += step) {
    const [date, time] = [new Date(1000 * at).toUTCString().slice(5, 11), clockText(at).slice(11)];
    const lines = [step < DAY && time.slice(0, step < 60 ? 8 : 5), date !== dated && (dated = date)];
    const label = element("span", {}, axis === "place" ? placeText(at) : lines.filter(Boolean).join("\n"));
    label.style.setProperty("--at", (at - from) / (to - from));
    labels.push(label);
  }
  return labels;
}

/** Events as marks on a canvas. A click gives the nearest to `chosen`. */
function lane(events, from, to, width, chosen) {
  const canvas = element("canvas", { width, height: 1 });
  const [pen, scale] = [canvas.getContext("2d"), width / (to - from)];
  for (const { at, length, row } of events) {
    [pen.fillStyle, pen.globalCompositeOperation] = row.reason ? DOUBTFUL_MARK : MARK;
    pen.fillRect(Math.min(Math.round((at - from) * scale), width - 3), 0, Math.max(length * scale, 3), 1);
  }
  canvas.onclick = ({ offsetX }) => {
    const time = from + ((to - from) * offsetX) / canvas.clientWidth;
    const distance = ({ at, length }) => Math.max(at - time, time - at - length);
    chosen(events.reduce((best, one) => (distance(one) < distance(best) ? one : best)));
  };
  return canvas;
}

/** Fills `root`. Returns the function that shows sections, each a {title, rows, start, end}. */
export function review(root, sort = "time") {
  root.innerHTML = MARKUP;
  const $ = (selector) => root.querySelector(selector);
  const field = (name) => $(`[name=${name}]`);
  const [dialog, video] = [$("dialog"), $("video")];
  let [events, shown, cameras, cards, page, playing, manyFiles] = [[], [], [], new Map(), 0, null, false];

  const bounds = (axis) => ["from", "to"].map((end) => SECONDS_OF[axis](field(`${axis}-${end}`).value));
  const placeOf = ({ key }) => shown.findIndex((one) => one.key === key);

  function show(sections) {
    events = sections.flatMap((section, index) => section.rows.map((row) => eventOf(row, section, index)));
    sortByTime(events);
    const names = [...new Set(events.map((one) => one.camera))].sort(new Intl.Collator("en", { numeric: true }).compare);
    if (names.join() !== cameras.join()) {
      field("camera").replaceChildren(new Option("All", ""), ...names.map((name) => new Option(name, name)));
    }
    const lanes = new Map((cameras = names).map((name, index) => [name, index]));
    events.forEach((one, time) => Object.assign(one, { time, lane: lanes.get(one.camera) }));
    manyFiles = events.some(({ row }) => row.file !== events[0].row.file);
    const doubtful = events.filter(({ row }) => row.reason).length;
    set($(".switch span"), { textContent: `Show ${doubtful} doubtful` });
    const offer = (selector, useful) => {
      for (const one of root.querySelectorAll(selector)) set(one, { hidden: !useful });
    };
    offer("form", events.length);
    offer(".switch", doubtful);
    offer("label:has([name=camera]), option[value=lane]", cameras.length > 1);
    offer("option[value$=score]", events.some((one) => one.score >= 0));
    for (const axis in AXES) offer(`label:has([name^=${axis}])`, events.some((one) => one.axis === axis));
    select();
  }

  /** A filter hides only what is known to fail it: a comparison with NaN is false. */
  function select() {
    const [camera, seconds, pixels, sort] = ["camera", "seconds", "pixels", "sort"].map((name) => field(name).value);
    const [spans, doubtful] = [{ clock: bounds("clock"), place: bounds("place") }, field("doubtful").checked];
    const offered = events.filter(({ row }) => doubtful || !row.reason);
    shown = offered.filter((one) => {
      const [from, to] = spans[one.axis];
      if (one.at + one.length < from || one.at > to || (camera && one.camera !== camera)) return false;
      return !(one.length < Number(seconds) || one.size < Number(pixels));
    });
    const [key, sign] = [sort.replace("-", ""), sort.startsWith("-") ? -1 : 1];
    shown.sort((one, other) => sign * ((one[key] || 0) - (other[key] || 0)));
    const filtered = shown.length < offered.length;
    const count = `${filtered ? `${shown.length} of ` : ""}${counted(offered.length)}`;
    set($("[role=status]"), { textContent: offered.length ? count : "" });
    field("clear").hidden = !filtered;
    $(".timelines").replaceChildren(...Object.keys(AXES).flatMap(timeline));
    turnTo(page);
  }

  function timeline(axis) {
    const own = shown.filter((one) => one.axis === axis);
    if (!own.length) return [];
    const [low, high] = bounds(axis);
    const first = own.reduce((least, one) => Math.min(least, one.first), Infinity);
    const last = own.reduce((most, one) => Math.max(most, one.last), first);
    const from = low > first ? low : first;
    const to = Math.max(from + 2, high < last ? high : last);
    const apart = cameras.length > 1 && cameras.length <= MOST_LANES;
    const width = Math.max(Math.round(root.clientWidth * (apart ? 0.75 : 1)), 3 * LABEL_WIDTH);
    const rows = (apart ? cameras : [""]).flatMap((camera) => {
      const marked = own.filter((one) => !apart || one.camera === camera);
      const name = element("small", { title: camera }, element("bdi", {}, camera));
      return marked.length ? [name, lane(marked, from, to, width, play)] : [];
    });
    const labels = element("small", { className: "ticks" }, ...ticks(axis, from, to, width / LABEL_WIDTH));
    return element("figure", {}, element("figcaption", {}, AXES[axis]), element("div", {}, ...rows, labels));
  }

  function turnTo(wanted) {
    const pages = Math.ceil(shown.length / PAGE_SIZE);
    page = Math.max(Math.min(wanted, pages - 1), 0);
    cards = new Map(shown.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map((one) => [one.key, card(one)]));
    const [list, now] = [[...cards.values()], $(".events").children];
    if (list.length !== now.length || list.some((one, index) => one !== now[index])) $(".events").replaceChildren(...list);
    $(".pages").hidden = pages < 2;
    $(".pages span").textContent = `Page ${page + 1} of ${pages}`;
    [field("back").disabled, field("on").disabled] = [page === 0, page === pages - 1];
  }

  function card(event) {
    const { row, camera, picture, clip } = event;
    const blank = () => [element("span", {}, element("img", { loading: "lazy", alt: "" })), element("b"), element("small")];
    const made = cards.get(event.key) ?? element("a", {}, ...blank());
    const kinds = ["event", clip && "clip", row.reason && "doubtful", row.open && "open"];
    const file = manyFiles && row.file?.split(/[/\\]/).pop();
    set(made, { className: kinds.filter(Boolean).join(" "), href: clip || picture || "#" });
    set(made.querySelector("img"), picture ? { src: picture, hidden: false } : { hidden: true });
    set(made.children[1], { textContent: heading(event) });
    set(made.children[2], { textContent: facts(event, cameras.length > 1 && row.camera, file) });
    made.onclick = (click) => {
      if (click.ctrlKey || click.metaKey || click.shiftKey) return;
      click.preventDefault();
      play(event);
    };
    return made;
  }

  function play(event) {
    if (!event) return;
    const [{ row, picture, clip }, index] = [(playing = event), placeOf(event)];
    turnTo(Math.floor(index / PAGE_SIZE));
    $("dialog b").textContent = heading(event);
    $("dialog small").textContent = facts(event, row.camera);
    $(".file").textContent = [row.file || event.camera, row.place].filter(Boolean).join(" at ");
    set($("dialog a"), { href: clip, textContent: clip && `Save ${row.clip}` });
    [field("previous").disabled, field("next").disabled] = [index === 0, index === shown.length - 1];
    [video.hidden, $("dialog img").hidden, $(".trouble").hidden] = [!clip, Boolean(clip) || !picture, true];
    video.pause();
    if (clip || picture) (clip ? video : $("dialog img")).src = clip || picture;
    if (!dialog.open) dialog.showModal();
    if (clip) video.play().catch(() => {}); // a refusal leaves the controls; a fault is told below
  }

  const step = (by) => play(shown[placeOf(playing) + by]);
  const turn = (by) => (turnTo(page + by), root.scrollIntoView());
  const clear = () => {
    for (const one of root.querySelectorAll("input:not([role]), [name=camera]")) one.value = "";
    select();
  };
  const actions = { clear, back: () => turn(-1), on: () => turn(1), previous: () => step(-1), next: () => step(1) };
  for (const name in actions) field(name).onclick = actions[name];
  dialog.onclick = ({ target }) => void ((target === dialog || target.name === "close") && dialog.close());
  dialog.onclose = () => (video.pause(), cards.get(playing.key)?.focus());
  document.addEventListener("keydown", ({ key, target }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (by && dialog.open && target !== video) step(by);
  });
  video.onerror = () => ($(".trouble").hidden = false);
  // A codec that the browser lacks gives the sound alone, and no error.
  video.onloadeddata = () => ($(".trouble").hidden = video.videoWidth > 0);
  $("form").oninput = () => ((page = 0), select());
  addEventListener("resize", select);
  field("sort").value = sort;
  return show;
}
