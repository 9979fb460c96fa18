// Keeps the picture and the state up to date. Text from the server is never taken for HTML.

import { ask, repeat, sleep } from "./connection.js";
import { showHistory } from "./history.js";
import { element, say } from "./review.js";
import { press, settingsPanel } from "./settings.js";

const STATE_MS = 500; // between two looks at the state

const $ = (id) => document.getElementById(id);
const showSettings = settingsPanel(showState);
const failures = { state: null, picture: null };
let [state, view, serial] = [null, "frame", ""];

function showState(latest) {
  const first = !state;
  [state, failures.state] = [latest, null];
  document.title = `${state.name} – grasta-video`;
  document.body.style.setProperty("--shape", state.picture_size[0] / state.picture_size[1]);
  $("overlay").setAttribute("viewBox", `0 0 ${state.size.join(" ")}`);
  say($("camera"), state.name);
  showStatus();
  showSettings(state);
  if (!first) return;
  const onclick = (event) => press($("views"), (view = event.target.value));
  $("views").append(...state.views.map((value) => element("button", { value, onclick }, value)));
  press($("views"), view);
  showHistory($("events"), $("no-events"), () => state);
}

/** A frozen picture must never pass for a quiet scene. */
function showStatus() {
  const failure = failures.state ?? failures.picture;
  document.body.classList.toggle("lost", Boolean(failure || state?.camera_lost));
  if (failure) {
    say($("status"), failure.message);
    for (const id of ["recording", "figures"]) say($(id), "");
  } else if (state) {
    const { camera_lost, recording, fps } = state;
    const rate = fps === null ? [] : [`${fps.toFixed(1)} FPS`, `lag ${state.lag_ms.toFixed(0)} ms`];
    if (camera_lost) say($("status"), `The camera is lost, and nothing is being watched. ${state.status}`);
    else say($("status"), state.routine ? "" : state.status);
    say($("figures"), [...rate, `dropped ${state.dropped}`].join(" · "));
    say($("recording"), camera_lost && recording.startsWith("Waiting") ? "Not recording" : recording);
    $("recording").className = recording === "Recording" ? "on" : "note";
  }
}

const steps = {
  async state() {
    showState((await ask("state")).body);
    await sleep(STATE_MS);
  },
  async picture() {
    const { headers, body } = await ask(`picture.jpg?view=${view}&after=${serial}`, { form: "blob" });
    const [picture, before] = [$("picture"), $("picture").src];
    serial = headers.get("Serial");
    picture.src = URL.createObjectURL(body);
    await picture.decode().finally(() => URL.revokeObjectURL(before));
  },
};

history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie by now
for (const [name, step] of Object.entries(steps)) {
  repeat(step, (failure) => {
    failures[name] = failure;
    showStatus();
  });
}
