// The form that chooses and sorts events. Its values are kept in the address, after the #.

import { set } from "./dom.js";
import { SECONDS_OF, counted } from "./rows.js";

export const AXES = { clock: "Time of day", place: "Time into the recording" };
const BOUND_FIELDS = {
  clock: { type: "datetime-local" },
  place: { type: "text", pattern: "\\d+(:\\d+){0,2}", placeholder: "h:mm:ss" },
};
const LAST_UNIT = { clock: 60, place: 1 }; // seconds: "To 23:59" takes in all of that minute
const UNLABELLED = "none";
const FORM = `
<label>Times <select name="axis"><option value="">${AXES.clock}<option value="place">${AXES.place}</select></label>
<label>From <input name="from"></label>
<label>To <input name="to"></label>
<label>Least length, s <input name="seconds" type="number" min="0" step="any"></label>
<label>Least size, px <input name="pixels" type="number" min="0" step="any"></label>
<label>Sort <select name="sort">
  <option value="time">Oldest first<option value="-time">Newest first<option value="lane">By camera
  <option value="-length">Longest first<option value="length">Shortest first
  <option value="-size">Largest first<option value="size">Smallest first
  <option value="-score">Highest score<option value="score">Lowest score
</select></label>
<label>Camera <select name="camera"></select></label>
<label>Label <select name="label"></select></label>
<label class="switch"><input name="doubtful" type="checkbox" role="switch"> <span></span></label>`;

export const recalled = (name) => new URLSearchParams(location.hash.slice(1)).get(name) ?? "";

/** Puts values in the address, and takes out the empty ones. */
export function remember(values) {
  const kept = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(values)) {
    if (value) kept.set(name, value);
    else kept.delete(name);
  }
  const hash = `${kept}` && `#${kept}`;
  if (hash !== location.hash) history.replaceState(null, "", location.pathname + location.search + hash);
}

/** Fills `form`, and calls `changed` once the address has a change. `sort` is the first order. */
export class Filters {
  #clocked = false;

  constructor(form, sort, changed) {
    Object.assign(this, { form, sort, changed });
    Object.assign(form, { innerHTML: FORM, autocomplete: "off" });
    form.oninput = ({ target }) => {
      const value = target.type === "checkbox" ? target.checked && "yes" : target.value;
      this.#change({ [target.name]: value, ...(target.name === "axis" && { from: "", to: "" }) });
    };
  }

  get axis() {
    return this.#clocked && !this.#value("axis") ? "clock" : "place";
  }

  get camera() {
    return this.#value("camera");
  }

  /** From the first moment that is wanted to the first that is not. Either may be NaN. */
  get bounds() {
    const [from, to] = ["from", "to"].map((name) => SECONDS_OF[this.axis](this.#value(name)));
    return [from, to + LAST_UNIT[this.axis]];
  }

  clear() {
    this.#change({ from: "", to: "", seconds: "", pixels: "", camera: "", label: "" });
  }

  /** Shows only the controls that can tell these events apart. */
  offer(events, recordings, cameras) {
    const offer = (selector, useful) => {
      for (const one of this.form.querySelectorAll(selector)) set(one, { hidden: !useful });
    };
    const timed = [...events, ...recordings.filter((one) => one.place)];
    const labels = [...new Set(events.flatMap((one) => one.labels))].sort();
    const doubtful = events.filter(({ row }) => row.reason).length;
    this.#clocked = timed.some((one) => one.clock);
    this.#list("camera", cameras);
    this.#list("label", labels.length ? [...labels, UNLABELLED] : []);
    set(this.form.querySelector(".switch span"), { textContent: `Show ${doubtful} doubtful` });
    set(this.form, { hidden: !events.length });
    offer("label:has([name=axis])", this.#clocked && !timed.every((one) => one.clock));
    offer("label:has([name=camera]), option[value=lane]", cameras.length > 1);
    offer("label:has([name=label])", labels.length);
    offer("option[value$=score]", events.some((one) => one.score >= 0));
    offer(".switch", doubtful);
  }

  /** Sets the controls as the address has them. A choice that is not on offer counts as none. */
  restore() {
    for (const field of this.form.elements) {
      const value = field.closest("[hidden]") ? "" : recalled(field.name);
      if (field.type === "checkbox") set(field, { checked: Boolean(value) });
      else if (field.name === "from" || field.name === "to") set(field, { ...BOUND_FIELDS[this.axis], value });
      else set(field, { value });
      if (field.selectedIndex < 0) field.value = field.name === "sort" ? this.sort : "";
    }
  }

  /** The events that pass, in order; whether any do not; and a line that counts them. */
  choose(events) {
    const { axis, camera, bounds: [from, to] } = this;
    const [seconds, pixels, label, sort] = ["seconds", "pixels", "label", "sort"].map((name) => this.#value(name));
    const doubtful = this.form.elements.doubtful.checked;
    const offered = events.filter(({ row }) => doubtful || !row.reason);
    // These hide only what is known to fail them: a comparison with NaN is false.
    let shown = offered.filter((one) => {
      if (one[axis] + (one.length || 0) < from || one[axis] >= to || (camera && one.camera !== camera)) return false;
      if (label && one.labels.length && !one.labels.includes(label)) return false;
      return !(one.length < Number(seconds) || one.size < Number(pixels));
    });
    // What may or may not be the time or the kind that is asked for is left out, but never silently.
    const notes = [];
    const need = (what, has) => {
      const lacking = shown.filter((one) => !has(one)).length;
      shown = shown.filter(has);
      if (lacking) notes.push(`${lacking} without ${what} ${lacking === 1 ? "is" : "are"} left out`);
    };
    if (from || to) need("a clock", (one) => !isNaN(one[axis]));
    if (label && label !== UNLABELLED) need("a label", (one) => one.labels.length);
    const [key, sign] = [sort.replace("-", ""), sort.startsWith("-") ? -1 : 1];
    shown.sort((one, other) => sign * ((one[key] || 0) - (other[key] || 0)));
    return { shown, filtered: shown.length < offered.length, count: [tally(shown, offered), ...notes].join("; ") };
  }

  #value(name) {
    return this.form.elements[name].value;
  }

  #change(values) {
    remember({ ...values, page: "" });
    this.changed();
  }

  #list(name, values) {
    const field = this.form.elements[name];
    if (field.length === values.length + 1 && values.every((value, index) => value === field[index + 1].value)) return;
    field.replaceChildren(new Option("All", ""), ...values.map((value) => new Option(value, value)));
  }
}

/** Such as "2 of 4 events, 1 doubtful". */
function tally(shown, offered) {
  const [someDoubtful, doubtful] = [shown, offered].map((events) => events.filter(({ row }) => row.reason).length);
  const [someSure, sure] = [shown.length - someDoubtful, offered.length - doubtful];
  const share = (some, all) => (some < all ? `${some} of ` : "");
  const counts = [
    sure && share(someSure, sure) + counted(sure, "event"),
    doubtful && `${share(someDoubtful, doubtful)}${doubtful} doubtful`,
  ];
  return counts.filter(Boolean).join(", ");
}
