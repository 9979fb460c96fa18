// The events under the live picture, and their clips, which may still be growing.

import { Failure, ask, repeat, sleep } from "./connection.js";
import { review, say } from "./review.js";

const EVENTS_MS = 500; // between two looks for new events
const CLIP_MS = 1000; // between two looks at the clip that is open

/** Plays a clip, and goes on in a newer version of it once the old has run out or the new is final. */
async function followClip(video, address, signal, warn) {
  for (let loaded, last; !signal.aborted; await sleep(CLIP_MS)) {
    const answer = await ask(address, { method: "HEAD", form: "text" }).catch((error) => error);
    if (signal.aborted) return;
    const version = answer instanceof Failure ? null : answer.headers.get("ETag");
    const due = !loaded || video.ended || video.error || version === last;
    if (version && ((version !== loaded && due) || (video.error && !last))) {
      const [place, playing] = [video.currentTime, !loaded || video.ended || video.error || !video.paused];
      // Under an address that it knows, a browser would play what it fetched before.
      video.src = `${address}?${encodeURIComponent((loaded = version))}`;
      video.currentTime = place;
      if (playing) video.play().catch(() => {});
    }
    last = version;
    warn(answer.status === 404 ? "The clip is gone." : (answer.message ?? ""));
  }
}

/** The rows of one table in one run. It asks only for those that it does not have to their end. */
class Listing {
  rows = [];

  constructor(route) {
    this.route = route;
  }

  /** Whether they have changed. Beyond the `most` that the server keeps, only those with a clip stay. */
  async update(most, patience) {
    const ended = this.rows.filter((row) => !row.open);
    const { body } = await ask(`${this.route}?after=${ended.at(-1)?.event ?? 0}`, { patience });
    if (JSON.stringify(body) === JSON.stringify(this.rows.slice(ended.length))) return false;
    this.rows = [...ended, ...body].filter((row, index, all) => row.clip || index >= all.length - most);
    return true;
  }
}

/** Keeps the events in `root` up to date, and `note` true. `current()` is the server's last state. */
export function showHistory(root, note, current) {
  const show = review(root, { sort: "-time", loadClip: followClip });
  let [run, listings, drawn, drawnStale] = [null, [], false, false];

  function remark({ events_saved, most_listed }) {
    const [events, doubtful] = listings.map((one) => one.rows.length);
    if (!events_saved) return `Without --save events, only this run's last ${most_listed} are listed, and any clips.`;
    if (Math.max(events, doubtful) >= most_listed) return `These are the last ${most_listed}; the tables have them all.`;
    return events ? "" : "None yet.";
  }

  function draw(stale) {
    show([{ title: current().name, run, stale, rows: listings.flatMap((one) => one.rows) }]);
    [drawn, drawnStale] = [!stale, stale];
  }

  async function refresh(patience) {
    const state = current();
    if (state.run !== run) {
      [run, listings, drawn] = [state.run, [new Listing("events"), new Listing("doubtful")], false];
      say(note, "Loading…");
    }
    for (const listing of listings) if (await listing.update(state.most_listed, patience)) drawn = false;
    if (!drawn) draw(false);
    say(note, remark(state));
    await sleep(EVENTS_MS);
  }

  repeat(refresh, (failure) => {
    if (failure && !drawnStale) draw(true);
    if (failure) say(note, "This list may be out of date. Still asking…");
  });
}
