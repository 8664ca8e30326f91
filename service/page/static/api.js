// Calling the public API: the key, retries, and following or withdrawing a job.

const KEY_ITEM = "sojourn-api-key";
const FIRST_POLL_MS = 60;
const SLOWEST_POLL_MS = 500;
const POLL_GROWTH = 1.3;
const RETRIED = [429, 503];
const MOST_TRIES = 5;

/** An RFC 9457 problem. `facts` holds all its members. */
export class Problem extends Error {
  constructor(facts) {
    super(facts.detail);
    this.facts = facts;
    this.code = facts.code;
  }
}

let key = "";
try {
  key = sessionStorage.getItem(KEY_ITEM) ?? "";
} catch {
  // The browser forbids storage, so a key lasts until the page is reloaded.
}

export const hasKey = () => key !== "";

export function setKey(text) {
  key = text.trim();
  try {
    sessionStorage.setItem(KEY_ITEM, key);
  } catch {
    // As above.
  }
}

/** The address of a route. It is relative to the page, so a proxy may add a prefix. */
export function address(route, query = {}) {
  const url = new URL(`v1/${route}`, location.href);
  url.search = new URLSearchParams(query);
  url.username = url.password = "";
  return url;
}

/**
 * The answer to a question. `run` has an abort `signal` and an `onProgress({text, share})`.
 * An abort does not cut the POST short, since only its reply names the job to withdraw.
 */
export async function ask(route, body, run) {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return outcome(await send(address(route), options, run), run);
}

/** The calibration of a log. */
export async function upload(file, query, run) {
  const headers = { "Content-Type": "application/octet-stream", Prefer: "respond-async" };
  const options = { method: "POST", headers, body: file, signal: run.signal };
  run.onProgress({ text: "Sending the log" });
  return outcome(await send(address("calibrations", query), options, run), run);
}

async function outcome({ status, body }, run) {
  const answer = status === 202 ? await follow(body, run) : body;
  run.signal.throwIfAborted();
  return answer;
}

async function follow(accepted, run) {
  const route = `jobs/${encodeURIComponent(accepted.id)}`;
  const withdraw = () =>
    call(address(route, { ticket: accepted.ticket }), { method: "DELETE", keepalive: true }).catch(
      () => {}, // Nobody waits for this, and the job ends by itself anyway.
    );
  if (run.signal.aborted) withdraw();
  run.signal.addEventListener("abort", withdraw);
  let job = accepted;
  for (let wait = FIRST_POLL_MS; ["queued", "running"].includes(job.status); wait *= POLL_GROWTH) {
    const text = job.status === "queued" ? "Waiting for a worker" : "Calculating";
    run.onProgress({ text, share: job.progress });
    await pause(Math.min(wait, SLOWEST_POLL_MS), run.signal);
    job = (await send(address(route), {}, run)).body;
  }
  run.signal.removeEventListener("abort", withdraw);
  if (job.status === "succeeded") return job.result;
  throw new Problem(job.problem ?? { code: "cancelled", detail: "The job was cancelled." });
}

/** A successful reply, after waiting as `Retry-After` says if the service is busy. */
async function send(url, options, run) {
  for (let tries = 1; ; tries++) {
    const response = await call(url, options);
    const body = await response.json().catch(() => null);
    if (response.ok && body) return { status: response.status, body };
    const detail = body?.detail ?? `The reply had status ${response.status} and was not Sojourn's.`;
    if (!RETRIED.includes(response.status) || tries === MOST_TRIES) {
      throw new Problem({ code: "unreachable", ...body, detail });
    }
    run.onProgress({ text: `Trying again. ${detail}` });
    await pause(1000 * (Number(response.headers.get("Retry-After")) || 1), run.signal);
  }
}

async function call(url, options) {
  const headers = { ...options.headers, ...(key && { "X-API-KEY": key }) };
  try {
    return await fetch(url, { ...options, headers });
  } catch {
    const detail = "Check that it is running, and that your network is up.";
    throw new Problem({ code: "unreachable", detail });
  }
}

async function pause(milliseconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  signal.throwIfAborted();
}
