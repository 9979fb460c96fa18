// A lane for each camera, with what was looked at and the events in it.

import { arrange, element, set } from "./dom.js";
import { AXES } from "./filters.js";
import { clockText, placeText } from "./rows.js";

const LABEL_WIDTH = 85; // pixels that a label of the axis needs
const MOST_LANES = 100; // more cameras than these share one
const MARK_WIDTH = 3; // pixels, at least
const DAY = 86400;
const TICK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];
const PAINTS = { "looked at": "#b4bec6", doubtful: "#d18a00", event: "#1674d4" }; // each covers those before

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

function legend() {
  const entry = (name) => {
    const sample = element("i", { className: PAINTS[name] ? "" : "unseen" });
    if (PAINTS[name]) sample.style.background = PAINTS[name];
    return element("span", {}, sample, name);
  };
  return element("span", { className: "legend" }, ...["event", "doubtful", "looked at", "not looked at"].map(entry));
}

/** The timeline of one axis, in its `figure`. A click gives the nearest event to `chosen`. */
export class Timeline {
  #lanes = new Map(); // by camera. They last, since a click on a replaced element is lost.
  #legend = legend();
  #grid = element("div");
  #ticks = element("small", { className: "ticks" });

  constructor(axis, chosen) {
    Object.assign(this, { axis, chosen });
    this.figure = element("figure", {}, element("figcaption", {}, element("span", {}, AXES[axis]), this.#legend), this.#grid);
  }

  /** `cameras` are in the order of their lanes, and `named` if a lane needs its name. */
  draw({ events, recordings, cameras, named, bounds: [low, high], room }) {
    const stretch = (kind, one, [from, to]) => ({ kind, from, to, camera: one.camera, event: one.row && one });
    const seen = recordings.filter((one) => one[this.axis]).map((one) => stretch("looked at", one, one[this.axis]));
    const marks = events.map((one) => {
      return stretch(one.row.reason ? "doubtful" : "event", one, [one[this.axis], one[this.axis] + (one.length || 0)]);
    });
    const all = [...seen, ...marks];
    this.figure.hidden = !all.length;
    if (!all.length) return;
    const first = all.reduce((least, one) => Math.min(least, one.from), Infinity);
    const last = all.reduce((most, one) => Math.max(most, one.to), first);
    const from = low > first ? low : first;
    const to = Math.max(from + 2, high < last ? high : last);
    const present = new Set([...events, ...recordings].map((one) => one.camera));
    const apart = named && present.size <= MOST_LANES;
    const width = Math.max(Math.round(room * (apart ? 0.75 : 1)), 3 * LABEL_WIDTH);
    const lanes = (apart ? cameras.filter((camera) => present.has(camera)) : [""]).flatMap((camera) => {
      const [name, canvas] = this.#lane(camera);
      set(canvas, { className: seen.length ? "unseen" : "" });
      this.#paint(Object.assign(canvas, { width }), all.filter((one) => !apart || one.camera === camera), from, to);
      return [name, canvas];
    });
    this.#legend.hidden = !seen.length;
    this.#ticks.replaceChildren(...ticks(this.axis, from, to, width / LABEL_WIDTH));
    arrange(this.#grid, [...lanes, this.#ticks]);
  }

  #lane(camera) {
    if (!this.#lanes.has(camera)) {
      const name = element("small", { title: camera }, element("bdi", {}, camera));
      this.#lanes.set(camera, [name, element("canvas", { height: 1 })]);
    }
    return this.#lanes.get(camera);
  }

  #paint(canvas, stretches, from, to) {
    const [pen, scale] = [canvas.getContext("2d"), canvas.width / (to - from)];
    for (const [kind, paint] of Object.entries(PAINTS)) {
      pen.fillStyle = paint;
      for (const one of stretches) {
        if (one.kind !== kind || one.from > to) continue;
        const [left, right] = [one.from, one.to].map((time) => Math.round((time - from) * scale));
        const least = one.event ? MARK_WIDTH : 1;
        pen.fillRect(Math.min(left, canvas.width - least), 0, Math.max(right - left, least), 1);
      }
    }
    canvas.onclick = ({ offsetX }) => {
      const time = from + ((to - from) * offsetX) / canvas.clientWidth;
      const distance = (one) => Math.max(one.from - time, time - one.to);
      const marks = stretches.filter((one) => one.event);
      if (marks.length) this.chosen(marks.reduce((best, one) => (distance(one) < distance(best) ? one : best)).event);
    };
  }
}
