// Events as cards, with their filters, timelines and player. No text of a row is ever taken for HTML.

import { arrange, element, say, set } from "./dom.js";
import { AXES, Filters, recalled, remember } from "./filters.js";
import { Player } from "./player.js";
import { axisOf, clipOf, eventOf, facts, heading, pictureOf, recordingOf, sortByTime } from "./rows.js";
import { Timeline } from "./timeline.js";

const PAGE_SIZE = 120; // cards; with no more than these in the document, any number of events is quick
const MARKUP = `
<form></form>
<div class="timelines"></div>
<p><span role="status"></span> <button name="clear">Clear the filters</button></p>
<div class="events"></div>
<p class="pages">
  <button name="back" aria-label="Previous page">←</button> <span></span>
  <button name="on" aria-label="Next page">→</button>
</p>
<dialog aria-label="Event"></dialog>`;

function blankCard() {
  const picture = element("img", { loading: "lazy", alt: "" });
  return element("a", {}, element("span", {}, picture, element("em")), element("b"), element("small"));
}

/** Fills `root`, and returns the function that shows sections. `loadClip` is the `load` of a Player. */
export function review(root, { sort = "time", loadClip } = {}) {
  root.innerHTML = MARKUP;
  const $ = (selector) => root.querySelector(selector);
  const filters = new Filters($("form"), sort, select);
  const player = new Player($("dialog"), (by) => play(shown[placeOf(player.event) + by]), loadClip);
  const timelines = Object.keys(AXES).map((axis) => new Timeline(axis, play));
  let [events, shown, recordings, cameras, cards, page, manyFiles] = [[], [], [], [], new Map(), 0, false];

  const placeOf = ({ key }) => shown.findIndex((one) => one.key === key);

  function show(sections) {
    events = sections.flatMap((section, index) => section.rows.map((row) => eventOf(row, section, index)));
    recordings = sections.filter((one) => one.camera || one.end).map(recordingOf);
    sortByTime(events);
    cameras = [...new Set([...events, ...recordings].map((one) => one.camera))];
    cameras.sort(new Intl.Collator("en", { numeric: true }).compare);
    const lanes = new Map(cameras.map((name, index) => [name, index]));
    events.forEach((one, time) => Object.assign(one, { time, lane: lanes.get(one.camera) }));
    manyFiles = new Set(events.flatMap(({ row }) => row.file ?? [])).size > 1 || sections.some((one) => one.joined);
    filters.offer(events, recordings, cameras);
    select();
  }

  function select() {
    filters.restore();
    const chosen = filters.choose(events);
    shown = chosen.shown;
    set($("[role=status]"), { textContent: chosen.count });
    $("[name=clear]").hidden = !chosen.filtered;
    drawTimelines();
    showPage(Number.parseInt(recalled("page")) - 1 || 0);
    if (!player.dialog.open) return;
    if (placeOf(player.event) < 0) player.dialog.close();
    else showInPlayer(placeOf(player.event));
  }

  function drawTimelines() {
    const { axis, camera, bounds } = filters;
    const chosen = recordings.filter((one) => !camera || one.camera === camera);
    const seen = new Set(chosen.filter((one) => one.place).map((one) => one.camera));
    // A camera of which nothing was looked at has an empty lane, on the main axis.
    const axisOfRecording = (one) => (seen.has(one.camera) ? one.place && axisOf(one, axis) : axis);
    for (const timeline of timelines) {
      timeline.draw({
        events: shown.filter((one) => axisOf(one, axis) === timeline.axis),
        recordings: chosen.filter((one) => axisOfRecording(one) === timeline.axis),
        cameras,
        named: cameras.length > 1,
        bounds: timeline.axis === axis ? bounds : [],
        room: root.clientWidth,
      });
    }
  }

  function showPage(wanted) {
    const pages = Math.ceil(shown.length / PAGE_SIZE);
    page = Math.max(Math.min(wanted, pages - 1), 0);
    cards = new Map(shown.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map((one) => [one.key, card(one)]));
    arrange($(".events"), [...cards.values()]);
    $(".pages").hidden = pages < 2;
    $(".pages span").textContent = `Page ${page + 1} of ${pages}`;
    [$("[name=back]").disabled, $("[name=on]").disabled] = [page === 0, page === pages - 1];
  }

  function turnTo(wanted) {
    remember({ page: wanted && wanted + 1 });
    showPage(wanted);
  }

  function card(event) {
    const [{ row }, picture, clip] = [event, pictureOf(event), clipOf(event)];
    const made = cards.get(event.key) ?? blankCard();
    const kinds = ["event", clip && "clip", row.reason && "doubtful", row.open && "open"];
    const file = manyFiles && [row.file?.split(/[/\\]/).pop(), row.place].filter(Boolean).join(" at ");
    set(made, { className: kinds.filter(Boolean).join(" "), href: clip || picture || "#" });
    set(made.querySelector("img"), picture ? { src: picture, hidden: false } : { hidden: true });
    say(made.querySelector("em"), event.labels.join(", "));
    say(made.querySelector("b"), heading(event, filters.axis));
    say(made.querySelector("small"), facts(event, cameras.length > 1 && row.camera, file));
    made.onclick = (click) => {
      if (click.ctrlKey || click.metaKey || click.shiftKey) return;
      click.preventDefault();
      play(event);
    };
    return made;
  }

  function showInPlayer(index) {
    player.show(shown[index], filters.axis, { first: index === 0, last: index === shown.length - 1 });
  }

  function play(event) {
    if (!event) return;
    turnTo(Math.floor(placeOf(event) / PAGE_SIZE));
    showInPlayer(placeOf(event));
  }

  $(".timelines").append(...timelines.map((one) => one.figure));
  $("[name=clear]").onclick = () => filters.clear();
  for (const [name, by] of [["back", -1], ["on", 1]]) {
    $(`[name=${name}]`).onclick = () => {
      turnTo(page + by);
      $("[role=status]").scrollIntoView();
    };
  }
  player.dialog.addEventListener("close", () => cards.get(player.event.key)?.focus());
  addEventListener("resize", drawTimelines);
  addEventListener("hashchange", select);
  show([]);
  return show;
}
