// Drawing regions over the picture. The overlay's coordinates are the source's pixels.

const SLIP = 8; // screen pixels that a tap may move before it is a drag
const REACH = 18; // screen pixels within which a tap hits the first corner
const CONTROLS = "button, aside section, #events"; // a press on these draws nothing

function shape(name, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

const rectangle = (x, y, right, bottom) => [x, y, right, y, right, bottom, x, bottom];

/** The outline of a region as the settings give it. A picture's is empty. */
export function outline(kind, region) {
  const numbers = region.split(",").map(Number);
  const [x, y, width, height] = numbers;
  const corners = numbers.length === 4 ? rectangle(x, y, x + width, y + height) : numbers;
  return shape("polygon", { class: kind, points: numbers.some(isNaN) ? "" : corners.join() });
}

/** Turns a drag into a rectangle and taps into a polygon, and calls `drawn(kind, region)`. */
export class Editor {
  kind = null;
  #corners = [];
  #press = null;

  constructor(overlay, draft, drawn) {
    Object.assign(this, { overlay, draft, drawn });
    // A press beside the picture counts as one on its edge, which is otherwise hard to hit.
    document.addEventListener("pointerdown", (event) => this.#down(event));
    document.addEventListener("pointermove", (event) => this.#move(event));
    document.addEventListener("pointerup", (event) => this.#up(event));
    document.addEventListener("pointercancel", () => (this.#press = null));
  }

  /** Start a region of this kind, or with null stop drawing. */
  choose(kind) {
    [this.kind, this.#corners, this.#press] = [kind, [], null];
    this.overlay.setAttribute("class", kind ? `drawing ${kind}` : "");
    this.draft.replaceChildren();
  }

  #place(event) {
    const screen = this.overlay.getBoundingClientRect();
    const source = this.overlay.viewBox.baseVal;
    const scaled = (share, size) => Math.round(size * Math.min(Math.max(share, 0), 1));
    const x = scaled((event.clientX - screen.left) / screen.width, source.width);
    const y = scaled((event.clientY - screen.top) / screen.height, source.height);
    return { x, y, left: event.pageX, top: event.pageY };
  }

  #near(one, other, distance) {
    return Math.hypot(one.left - other.left, one.top - other.top) <= distance;
  }

  #dragging(here) {
    return this.#press && !this.#corners.length && !this.#near(here, this.#press, SLIP);
  }

  #down(event) {
    if (!this.kind || !event.isPrimary || event.button || event.target.closest(CONTROLS)) return;
    this.overlay.setPointerCapture(event.pointerId);
    this.#press = this.#place(event);
  }

  #move(event) {
    if (!this.kind || !event.isPrimary) return;
    const here = this.#place(event);
    if (this.#dragging(here)) this.#show(rectangle(this.#press.x, this.#press.y, here.x, here.y));
    else this.#show([...this.#corners, here].flatMap(({ x, y }) => [x, y]));
  }

  #up(event) {
    if (!this.#press || !event.isPrimary) return;
    const [here, from, corners] = [this.#place(event), this.#press, this.#corners];
    const numbers = () => corners.flatMap(({ x, y }) => [x, y]);
    if (this.#dragging(here)) {
      const size = [Math.abs(here.x - from.x), Math.abs(here.y - from.y)];
      if (size.every(Boolean)) this.drawn(this.kind, [Math.min(from.x, here.x), Math.min(from.y, here.y), ...size].join());
    } else if (corners.length >= 3 && this.#near(here, corners[0], REACH)) {
      this.drawn(this.kind, numbers().join());
    } else {
      corners.push(here);
      this.#show(numbers());
    }
    this.#press = null;
  }

  #show(numbers) {
    const dots = this.#corners.map(({ x, y }) => `M${x} ${y}h0`).join("");
    this.draft.replaceChildren(shape("polygon", { points: numbers.join() }), shape("path", { d: dots }));
  }
}
