// The regions and the sensitivity: showing those in force, and sending changes.

import { ask } from "./connection.js";
import { Editor, outline } from "./editor.js";
import { element, say } from "./review.js";

const MOST_THRESHOLD = 255; // the slider runs from this down to 1, in equal ratios
const KIND_NAMES = { roi: "Watch", ignore: "Ignore" };

const $ = (id) => document.getElementById(id);
const sliderThreshold = () => Number((MOST_THRESHOLD ** (1 - $("sensitivity").value / 100)).toPrecision(3));

export function press(group, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
}

/** What a restart will make of the changes. */
function savingNote({ settings_file, typed, overruled }) {
  const notes = typed.map((name) => {
    if (!overruled.includes(name)) return `Regions that are typed with --${name} come back at each start.`;
    return `But as long as --${name} is typed, it overrules them at each start.`;
  });
  return [`Changes are saved in ${settings_file}.`, ...notes].join(" ");
}

/** Works the controls, and gives `answered` the state after a change. Returns the function that shows a state. */
export function settingsPanel(answered) {
  const slider = $("sensitivity");
  const editor = new Editor($("overlay"), $("draft"), (kind, region) => {
    chooseTool(null);
    change({ add: [kind, region] });
  });
  let [state, shownRegions, held, sending, unanswered] = [null, "", false, 0, false];

  async function change(setting) {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(setting) };
    say($("refusal"), "");
    sending += 1;
    try {
      answered((await ask("settings", request)).body);
    } catch (failure) {
      unanswered = !failure.status || failure.status === 401;
      if (unanswered) say($("refusal"), "That change was not confirmed.");
      else if (failure.status !== 507) say($("refusal"), `Not changed: ${failure.message}`); // the state tells of 507
    }
    sending -= 1;
    showThreshold();
  }

  function chooseTool(kind) {
    editor.choose(kind);
    press($("tools"), kind);
    say($("refusal"), "");
    $("hint").hidden = !kind;
    if (kind) $("stage").scrollIntoView({ block: "nearest" });
  }

  function showThreshold() {
    if (held || sending || !state) return;
    slider.value = 100 * (1 - Math.log(state.threshold) / Math.log(MOST_THRESHOLD));
    say($("threshold"), `threshold ${state.threshold}`);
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

  // A drag that is cancelled, or ends where it began, gives no change.
  slider.oninput = () => {
    held = true;
    say($("threshold"), `threshold ${sliderThreshold()}`);
  };
  slider.onchange = () => {
    held = false;
    change({ threshold: sliderThreshold() });
  };
  slider.onpointerup = slider.ontouchend = slider.ontouchcancel = slider.onblur = () => setTimeout(() => (held = false));
  for (const button of $("tools").children) {
    button.onclick = () => chooseTool(editor.kind === button.value ? null : button.value);
  }
  document.addEventListener("keydown", ({ key }) => key === "Escape" && chooseTool(null));

  return (latest) => {
    state = latest;
    if (unanswered) say($("refusal"), ""); // the controls now show what came of it
    unanswered = false;
    say($("saving"), state.unsaved ? `In force, but not saved: ${state.unsaved}` : savingNote(state));
    $("saving").className = state.unsaved ? "trouble" : "note";
    showThreshold();
    showRegions(Object.keys(KIND_NAMES).flatMap((kind) => state[kind].map((region) => [kind, region])));
  };
}
