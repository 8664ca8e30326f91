// Taking a log from the user, with the options for reading it, and having it calibrated.

import { upload } from "./api.js";
import { byId, element } from "./dom.js";
import { check, fill, mark, valuesOf } from "./forms.js";
import { pack, unpack } from "./link.js";
import { problemNotice, Status } from "./status.js";

const PERCENTILES = "25,50,75,90,95,99";
const FORMATS =
  "nginx apache envoy haproxy alb jmeter k6 locust prometheus csv jsonl logfmt durations";
const TEXT = { type: "text", maxLength: 200 };
const numberFrom = (min, max, step = "any") => ({ type: "number", min, max, step });

// Options of POST /v1/calibrations: each one's label, and its choices or its kind of input.
const OPTIONS = {
  route: ["Only this route (* is any text)", TEXT],
  exclude_route: ["Leave out this route", TEXT],
  label: ["Only rows where (name=pattern)", TEXT],
  replicas: ["Servers that wrote it", numberFrom(1, 10000, 1)],
  max_concurrency: ["Workers in each of them", numberFrom(1, 100000, 1)],
  discipline: ["Their scheduling", ["ps", "fcfs", "fb", "srpt"]],
  cpu_utilization: ["Their measured CPU use (0 to 1)", numberFrom(0.001, 0.999)],
  arrival_rate: ["Their traffic (requests/s)", numberFrom(0.000001, 1e9)],
  format: ["Format", FORMATS.split(" ")],
  duration_column: ["Column of durations", TEXT],
  duration_unit: ["Unit of durations", ["s", "ms", "us", "ns"]],
  time_column: ["Column of timestamps", TEXT],
  time_unit: ["Unit of timestamps", ["s", "ms", "us", "ns", "d"]],
  timestamps: ["A timestamp marks the request's", ["start", "end"]],
  date_order: ["Order in dates", ["day_first", "month_first"]],
  decimal: ["Decimal mark", ["point", "comma"]],
  server_column: ["Column of servers", TEXT],
  route_column: ["Column of routes", TEXT],
  metric: ["Metric", TEXT],
};

const form = byId("log-form");
const status = new Status(
  byId("log-status"),
  "This log was not read, so the answers do not use it.",
);
let file = null;
let optionsAreFor = null;
let unread = false;
let onLog;

/** Call `listener` with each log that is read, {name, query, answer, packed}, or with null. */
export function watchLog(listener) {
  onLog = listener;
  byId("log-options").append(...Object.entries(OPTIONS).map(optionField));
  byId("choose").onclick = chooseLog;
  byId("forget").onclick = () => {
    reset();
    byId("choose").focus();
    onLog(null);
  };
  form.onsubmit = (event) => event.preventDefault();
  form.onchange = ({ target }) => {
    if (target.type !== "file") return read();
    take(target.files[0]);
    target.value = "";
  };
  watchDrops();
}

export const chooseLog = () => byId("file").click();
export const stopReading = () => status.stop();

/** Send the file again if the last try gave no answer. */
export function retryLog() {
  if (unread) read();
}

/** The log that a link holds, or null. The file itself is not in a link. */
export async function restoreLog(packed) {
  reset();
  if (!packed) return null;
  try {
    const { name, query, answer } = await unpack(packed);
    if (!(answer.queue.service && answer.observed.percentiles && answer.warnings.map)) {
      throw new TypeError("It is not a calibration.");
    }
    fill(form, query);
    optionsAreFor = name;
    offerOptions(true);
    return { name: printable(name), query, answer, packed };
  } catch {
    const advice = "The answers shown do not use it. Ask for the whole link, or choose the log.";
    byId("log-status").append(problemNotice("The log in this link is damaged.", advice));
    byId("log-status").scrollIntoView({ block: "nearest" });
    return null;
  }
}

function reset() {
  status.stop();
  form.reset();
  check(form);
  file = null;
  unread = false;
  offerOptions(false);
}

function offerOptions(wanted) {
  for (const id of ["log-cores", "log-options", "forget"]) byId(id).hidden = !wanted;
}

function optionField([name, [label, kind]]) {
  const choice = (value) => new Option(value.replace("_", " "), value);
  const field = Array.isArray(kind)
    ? element("select", { name }, new Option("automatic", ""), kind.map(choice))
    : element("input", { name, ...kind });
  return element("label", {}, label, field, element("small", {}, name));
}

function watchDrops() {
  const hovering = (event, over) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", over);
  };
  addEventListener("dragover", (event) => hovering(event, true));
  addEventListener("dragleave", (event) => hovering(event, false));
  addEventListener("drop", (event) => {
    hovering(event, false);
    take(event.dataTransfer.files[0]);
  });
}

function take(chosen) {
  if (!chosen) return;
  // Options that suited one log, such as its unit, would misread another in silence.
  if (printable(chosen.name) !== optionsAreFor) form.reset();
  optionsAreFor = printable(chosen.name);
  file = chosen;
  offerOptions(true);
  byId("log-status").scrollIntoView({ block: "nearest" });
  read();
}

// A terminal would act on control characters in the curl command, whatever the quoting.
const printable = (name) => name.replace(/\p{Cc}/gu, "?");

function read() {
  status.stop();
  if (!check(form)) return;
  if (!file) {
    const advice = "A link holds the model of a log, but not the log itself.";
    byId("log-status").append(problemNotice("Choose the log again to apply this.", advice));
    return;
  }
  unread = true;
  const query = { ...valuesOf(form), percentiles: PERCENTILES };
  status.run(async (run) => {
    const log = { name: printable(file.name), query, answer: await upload(file, query, run) };
    const packed = await pack(log);
    run.signal.throwIfAborted();
    unread = false;
    onLog({ ...log, packed });
  }, pointAtOption);
}

function pointAtOption(error) {
  const field = form.elements.namedItem(error.facts?.option ?? "");
  if (!field) return;
  byId("log-options").firstElementChild.after(field.closest("label"));
  mark(field, "The log leaves this open. Set it here.");
  field.focus();
}
