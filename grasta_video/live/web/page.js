// Keeps the page up to date, and sends its changes. Text from the server is never taken for HTML.

import { Editor, outline } from "./editor.js";
import { element, review, set } from "./review.js";

const STATE_MS = 500; // between two looks at the state
const TIMEOUT_MS = 8000; // a link that is silent for this long is lost
const MOST_THRESHOLD = 255; // the slider runs from this down to 1, in equal ratios
const KIND_NAMES = { roi: "Watch", ignore: "Ignore" };

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const editor = new Editor($("overlay"), $("draft"), (kind, region) => {
  chooseTool(null);
  change({ add: [kind, region] });
});
const showSections = review($("events"), { sort: "-time" });
let view = "frame";
let sliding = false;
let shownRegions = "";
let [ended, doubtful, started, lastAnswer] = [[], [], "", ""]; // the rows that are final, and the folder they are of

async function ask(address, options) {
  const response = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function change(setting) {
  const headers = { "Content-Type": "application/json" };
  try {
    const response = await ask("settings", { method: "POST", headers, body: JSON.stringify(setting) });
    showState(await response.json());
    say("refusal", "");
  } catch (error) {
    say("refusal", error.message);
  }
}

function say(id, text) {
  set($(id), { textContent: text, hidden: !text });
}

function press(group, value) {
  for (const button of $(group).children) button.setAttribute("aria-pressed", button.value === value);
}

function chooseTool(kind) {
  editor.choose(kind);
  press("tools", kind);
  $("hint").hidden = !kind;
  if (kind) $("stage").scrollIntoView({ block: "nearest" });
}

function showState(state) {
  document.title = `${state.name} – grasta-video`;
  document.body.classList.remove("lost");
  document.body.style.setProperty("--shape", state.picture_size[0] / state.picture_size[1]);
  $("overlay").setAttribute("viewBox", `0 0 ${state.size.join(" ")}`);
  const rate = state.fps === null ? [] : [`${state.fps.toFixed(1)} FPS`, `lag ${state.lag_ms.toFixed(0)} ms`];
  say("camera", state.name);
  say("status", state.routine ? "" : state.status);
  say("figures", [...rate, `dropped ${state.dropped}`].join(" · "));
  say("recording", state.recording);
  say("settings-file", state.settings_file);
  $("recording").className = state.recording === "Recording" ? "on" : "note";
  if (!sliding) {
    $("sensitivity").value = 100 * (1 - Math.log(state.threshold) / Math.log(MOST_THRESHOLD));
    say("threshold", `threshold ${state.threshold}`);
  }
  if (!$("views").children.length) {
    const onclick = (event) => press("views", (view = event.target.value));
    $("views").append(...state.views.map((value) => element("button", { value, onclick }, value)));
    press("views", view);
  }
  showRegions(Object.keys(KIND_NAMES).flatMap((kind) => state[kind].map((region) => [kind, region])));
}

function showRegions(regions) {
  if (JSON.stringify(regions) === shownRegions) return;
  shownRegions = JSON.stringify(regions);
  $("outlines").replaceChildren();
  $("regions").replaceChildren();
  for (const [kind, region] of regions) {
    const drawn = $("outlines").appendChild(outline(kind, region));
    const row = element(
      "li",
      { className: kind },
      element("b", {}, KIND_NAMES[kind]),
      element("code", { title: region }, region),
      element("button", { onclick: () => change({ remove: [kind, region] }) }, "Remove"),
    );
    row.onpointerenter = () => drawn.classList.add("chosen");
    row.onpointerleave = () => drawn.classList.remove("chosen");
    $("regions").append(row);
  }
}

/** Asks only for the events that it does not have to their end. */
async function showEvents(state) {
  if (state.started !== started) [ended, doubtful, started, lastAnswer] = [[], [], state.started, ""];
  const answer = await (await ask(`events?after=${ended.at(-1)?.event ?? 0}`)).text();
  const more = await (await ask(`doubtful?after=${doubtful.at(-1)?.event ?? 0}`)).json();
  if (answer === lastAnswer && !more.length) return;
  doubtful = [...doubtful, ...more];
  const rows = [...ended, ...JSON.parse((lastAnswer = answer))];
  ended = rows.filter((row) => !row.open);
  showSections([{ title: state.name, run: state.started, rows: [...rows, ...doubtful] }]);
  $("no-events").hidden = rows.length > 0;
}

/** Repeats a step while the page can be seen. A frozen picture must never pass for a quiet scene. */
async function repeat(step) {
  for (;;) {
    try {
      await (document.hidden ? sleep(STATE_MS) : step());
    } catch {
      document.body.classList.add("lost");
      say("status", "No connection to grasta-video. Trying again.");
      for (const id of ["recording", "figures"]) say(id, "");
      await sleep(STATE_MS);
    }
  }
}

const sliderThreshold = () => Number((MOST_THRESHOLD ** (1 - $("sensitivity").value / 100)).toFixed(1));
$("sensitivity").oninput = () => {
  sliding = true;
  say("threshold", `threshold ${sliderThreshold()}`);
};
$("sensitivity").onchange = async () => {
  await change({ threshold: sliderThreshold() });
  sliding = false;
};
for (const button of $("tools").children) {
  button.onclick = () => chooseTool(editor.kind === button.value ? null : button.value);
}
document.onkeydown = (event) => {
  if (event.key === "Escape") chooseTool(null);
};
history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie by now

repeat(async () => {
  const state = await (await ask("state")).json();
  showState(state);
  await showEvents(state);
  await sleep(STATE_MS);
});

let serial = "";
repeat(async () => {
  const response = await ask(`picture.jpg?view=${view}&after=${serial}`);
  serial = response.headers.get("Serial");
  const [picture, before] = [$("picture"), $("picture").src];
  picture.src = URL.createObjectURL(await response.blob());
  await picture.decode().finally(() => URL.revokeObjectURL(before));
});
