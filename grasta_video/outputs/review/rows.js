// Sections and rows as recordings and events, and the words for them. __init__.py says what a row holds.
// A time is on one of two axes: `clock` is the time of day, and `place` the time into the recording.

// A clock is counted as if in UTC, so that every browser shows it as the camera wrote it.
export const clockText = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ");
export const placeText = (seconds) => Math.floor(seconds / 3600) + clockText(seconds).slice(13);
export const SECONDS_OF = {
  clock: (text) => Date.parse(`${text.match(/^\d{4}-\d\d-\d\dT[\d:.]+/)?.[0] ?? NaN}Z`) / 1000,
  place: (text) => (text ? text.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) : NaN),
};
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const link = (path) => new URL(`./${path.split("/").map(encodeURIComponent).join("/")}`, location).href;

/** What was looked at, as [from, to] on each axis. An axis on which that is unknown has null. */
export function recordingOf({ title, camera, start, end, clock }) {
  const times = clock?.map(SECONDS_OF.clock).sort((one, other) => one - other);
  return { camera: camera || title, place: end > start ? [start, end] : null, clock: times ?? null };
}

/** Whatever is not known of an event is NaN. */
export function eventOf(row, section, index) {
  return {
    row, section, index,
    key: [index, row.event, row.start, Boolean(row.reason)].join(),
    camera: section.camera || row.camera || section.title,
    place: Number(row.start),
    clock: SECONDS_OF.clock(row.time_of_day ?? ""),
    instant: /[+-]\d\d:\d\d$/.test(row.time_of_day) ? Date.parse(row.time_of_day) : NaN,
    length: Number(Number(row.duration).toFixed(1)), // as it is shown, so that the filter agrees
    size: Number(row.peak_area),
    score: Number(row.score),
    labels: row.labels?.split(" ") ?? [],
  };
}

/** The axis that an event or a recording is shown on, when the viewer has chosen `axis`. */
export const axisOf = (one, axis) => (axis === "clock" && one.clock ? "clock" : "place");

/** Events with a clock come first, but for those from before their camera had one. The others go by their recording. */
export function sortByTime(events) {
  // Offsets keep the order where summer time ends, but only if every clock states one.
  const key = events.every((one) => one.instant) ? "instant" : "clock";
  const clocked = new Set(events.filter((one) => one.clock).map((one) => one.index));
  const group = (one) => (one.clock ? -1 : clocked.has(one.index) ? -2 : one.index);
  events.sort((one, other) => group(one) - group(other) || one[key] - other[key] || one.place - other.place);
}

/** The address changes whenever the picture may have, since a browser keeps what it has once shown. */
export function pictureOf({ row, section }) {
  if (!row.thumbnail) return "";
  return link(row.thumbnail) + (section.run ? `?${section.run}-${row.open ? row.peak_area : "last"}` : "");
}

export const clipOf = ({ row }) => (row.clip ? link(row.clip) : "");

export function heading(event, axis) {
  const when = axisOf(event, axis) === "clock" ? clockText(event.clock) : placeText(event.place);
  return `${when} · ${event.row.reason ? "Doubtful" : "Event"}\u00a0${event.row.event}`;
}

export function facts({ row, section, length, size, score }, ...more) {
  const measures = [
    length >= 0 ? `${length.toFixed(1)} s` : "only its clip was saved, at this time",
    size >= 0 && `${size} px`,
    score >= 0 && `score ${score.toFixed(2)}`,
  ];
  return [row.open && (section.stale ? "had not ended" : "going on"), ...measures, row.reason, ...more].filter(Boolean).join(" · ");
}
