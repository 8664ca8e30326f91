// The panel under the tabs. It runs a view, which asks its questions and describes what to show:
//
//   answer       one sentence
//   figures      [{label, value, margin?, note?, good?}]
//   plots        as plot.js takes them
//   caption      how to read them
//   replies      what the API answered, for its methods and warnings
//   table        {columns, rows}, as exports.js takes it
//   requests?    for the curl commands, if not those that it asked
//   action?      {label, onClick}, for a button

import { ask } from "./api.js";
import { button, byId, element } from "./dom.js";
import { showExports } from "./exports.js";
import { addPlot, removePlots } from "./plot.js";
import { problemNotice, Status } from "./status.js";
import { rate, trust } from "./words.js";

// Two only count the warnings and problems of a sweep's points, which are shown themselves.
// The third is about moments, which no view shows.
const UNSHOWN = ["points_refused", "points_warned", "infinite_moment"];
// Further warnings go under the plots, which they would push out of sight.
const WARNINGS_ABOVE = 2;

const panel = byId("panel");
const status = new Status(byId("status"), "This question has no answer.");
let shownView = null;

/** Drop the question in hand, and dim its answer until the next. */
export function goStale() {
  status.stop();
  panel.ariaBusy = "true";
}

export function showBadInput() {
  status.stop();
  clear();
  byId("status").append(problemNotice("An input needs fixing.", "It is marked in red."));
}

/** Ask the questions of `view` about `inputs`, and show its result or its problem. */
export function showView(name, view, inputs) {
  if (name !== shownView) clear();
  shownView = name;
  let requests;
  const work = async (run) => {
    panel.ariaBusy = "true";
    requests = [];
    const result = await view.run({ ...inputs, ask: asker(run, requests) });
    run.signal.throwIfAborted();
    show(result, name === "log" ? null : inputs.log);
    showExports(name, result.table, result.requests ?? requests);
  };
  status.run(work, () => {
    clear();
    showExports(name, null, requests);
  });
}

/** An `ask(route, body)` that notes each request, and reports the mean progress of all. */
function asker({ signal, onProgress }, requests) {
  const states = [];
  const report = (index, state) => {
    states[index] = state;
    const share = states.reduce((sum, each) => sum + (each.share ?? 0), 0) / states.length;
    const texts = states.map((each) => each.text).filter(Boolean);
    const text = texts.find((each) => each === "Calculating") ?? texts[0];
    if (text) onProgress({ text, share });
  };
  return (route, body) => {
    const index = requests.push({ route, body }) - 1;
    states.push({});
    const run = { signal, onProgress: (state) => report(index, state) };
    return ask(route, body, run).finally(() => report(index, { share: 1 }));
  };
}

function clear() {
  removePlots();
  for (const id of ["answer", "details", "exports"]) byId(id).replaceChildren();
  panel.ariaBusy = "false";
}

function show({ answer, figures = [], plots = [], caption, replies = [], action }, log) {
  clear();
  byId("answer").textContent = answer;
  const details = byId("details");
  details.append(element("dl", { className: "figures" }, figures.map(figure)));
  const notices = [...logWarning(log), ...warnings(replies)].map(warning);
  details.append(...notices.splice(0, WARNINGS_ABOVE));
  for (const plot of plots) addPlot(details, plot);
  const methods = replies.map((reply) => reply.method);
  details.append(
    element("p", { className: "caption" }, `${caption} ${trust(methods)}`),
    ...notices,
  );
  if (action) details.append(element("p", {}, button(action.label, action.onClick, "primary")));
}

function figure({ label, value, margin, note, good }) {
  const tone = good === undefined ? "" : good ? "good" : "bad";
  return element(
    "div",
    {},
    element("dt", {}, label),
    element("dd", { className: "value" }, value, margin && [" ", element("small", {}, margin)]),
    note && element("dd", { className: tone }, note),
  );
}

const warning = (message) =>
  element("p", { className: "notice warning" }, element("strong", {}, "Warning: "), message);

function logWarning(log) {
  const doubted = log?.answer.warnings.length > 0;
  return doubted ? ["This rests on a log that has warnings of its own. See the Log tab."] : [];
}

/** One message for each code, since the points of a curve tend to repeat theirs. */
function warnings(replies) {
  const all = replies.flatMap((reply) => [
    ...reply.warnings,
    ...(reply.points ?? []).flatMap(ofPoint),
  ]);
  const kept = all.filter(({ code }) => !UNSHOWN.includes(code));
  return [...new Set(kept.map(({ code }) => code))].map((code) => {
    const [first, ...others] = new Set(
      kept.filter((each) => each.code === code).map((each) => each.message),
    );
    return others.length ? `${first} (And ${others.length} more of this kind.)` : first;
  });
}

function ofPoint({ answer, problem, value, arrival_rate: amount }) {
  const where = typeof value === "string" ? `Under ${value.toUpperCase()}` : `At ${rate(amount)}`;
  const notices = answer?.warnings ?? [{ code: problem.code, message: problem.detail }];
  return notices.map(({ code, message }) => ({ code, message: `${where}: ${message}` }));
}
