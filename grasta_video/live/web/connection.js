// Asking the server, again and again, and saying truly why it does not answer.

const RETRY_MS = 500;
const PATIENCE_MS = 8000; // a link that is silent for this long is lost

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** An answer that is no success, or with `status` 0 none at all. Its message is for the viewer. */
export class Failure extends Error {
  constructor(status, text) {
    const known = {
      0: "No connection to grasta-video. Trying again.",
      401: "The token is wrong, or has changed. Open this address again, with ?token=… after it.",
    };
    super(known[status] ?? text);
    this.status = status;
  }
}

/** The whole answer as {headers, body}, in the `form` that a Response reads it in. Throws a Failure. */
export async function ask(address, { form = "json", patience = PATIENCE_MS, ...options } = {}) {
  const signal = AbortSignal.timeout(patience);
  try {
    const response = await fetch(address, { signal, ...options });
    if (!response.ok) throw new Failure(response.status, await response.text());
    return { headers: response.headers, body: await response[form]() };
  } catch (error) {
    throw error instanceof Failure ? error : Object.assign(new Failure(0), { slow: signal.aborted });
  }
}

/**
 * Repeats `step(patience)` while the page can be seen, and tells `outcome` of each failure, or of null.
 * A step that was too slow gets twice the time, or on a busy machine it might never end.
 */
export async function repeat(step, outcome) {
  for (let patience = PATIENCE_MS; ; ) {
    try {
      while (document.hidden) await sleep(RETRY_MS);
      await step(patience);
      patience = PATIENCE_MS;
      outcome(null);
    } catch (error) {
      if (error.slow) patience *= 2;
      outcome(error);
      await sleep(RETRY_MS);
    }
  }
}
