// Ties the inputs, the link and the views together.

import { byId } from "./dom.js";
import { check, fill, valuesOf } from "./forms.js";
import { watchKey } from "./key.js";
import { readLink, writeLink } from "./link.js";
import { restoreLog, retryLog, stopReading, watchLog } from "./log.js";
import { goStale, showBadInput, showView } from "./panel.js";
import { adopt, arrange, described, form } from "./settings.js";
import { makeTabs, markTab } from "./tabs.js";
import * as backtest from "./views/backtest.js";
import * as capacity from "./views/capacity.js";
import * as scheduling from "./views/scheduling.js";
import * as spike from "./views/spike.js";
import * as tail from "./views/tail.js";

const VIEWS = { capacity, tail, scheduling, spike, log: backtest };
const TYPING_PAUSE_MS = 350;

let view = "capacity";
let log = null;
let typing;

function render() {
  clearTimeout(typing);
  markTab(view);
  arrange(log, view);
  if (check(form)) showView(view, VIEWS[view], { ...described(log), log });
  else showBadInput();
}

function update() {
  writeLink({ view, ...valuesOf(form), ...(log && { log: log.packed }) });
  render();
}

async function openLink() {
  const link = readLink();
  goStale();
  log = await restoreLog(link.get("log"));
  view = Object.hasOwn(VIEWS, link.get("view")) ? link.get("view") : "capacity";
  form.reset();
  fill(form, Object.fromEntries(link));
  render();
}

makeTabs(VIEWS, (name) => {
  view = name;
  update();
});

watchLog((read) => {
  log = read;
  if (log) {
    adopt(log.answer.queue);
    view = "log";
    byId("tabs").scrollIntoView({ block: "nearest" });
  }
  update();
});

watchKey(() => {
  retryLog();
  render();
});

addEventListener("input", (event) => {
  if (event.target.form !== form) return;
  goStale();
  clearTimeout(typing);
  typing = setTimeout(update, TYPING_PAUSE_MS);
});
form.onsubmit = (event) => event.preventDefault();
byId("jump").onclick = () => form.elements.rate.focus();

addEventListener("hashchange", openLink);
addEventListener("pagehide", () => {
  goStale();
  stopReading();
});
addEventListener("pageshow", (event) => event.persisted && render());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", render);

openLink();
