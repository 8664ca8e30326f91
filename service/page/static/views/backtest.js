// For a log: the response times that its model predicts, against those that it shows.

import { chooseLog } from "../log.js";
import * as words from "../words.js";
import * as parts from "./parts.js";

export const label = "Log";

const INVITATION = {
  answer: "Drop a log on this page to see how well the model predicts your own servers.",
  caption:
    "Sojourn works out from the log how much work your requests need, and every view then uses " +
    "it. It reads nginx, Apache, Envoy, HAProxy and AWS ALB logs, JMeter, k6 and Locust results, " +
    "Prometheus histograms, and any CSV with a column of durations. They may be gzipped.",
  action: { label: "Choose a log", onClick: chooseLog },
};

export function run({ log }) {
  if (!log) return INVITATION;
  const { answer } = log;
  // With no traffic, the model only repeats the log.
  const backtest = answer.queue.arrival_rate > 0 ? answer.backtest : null;
  const rows = answer.observed.percentiles.map((observed) => ({
    percentile: observed.percentile,
    observed,
    predicted: backtest && parts.at(backtest, observed.percentile),
  }));
  const series = (name, key, colour) => ({
    label: name,
    colour,
    figures: rows.map((row) => row[key]),
  });
  return {
    answer: sentence(answer, rows.at(-1)),
    figures: figures(answer),
    plots: [
      {
        title: "The time within which each share of requests is answered",
        ...parts.bars(
          rows.map((row) => `${row.percentile}%`),
          [series("In the log", "observed", "grey"), series("Predicted", "predicted", "blue")],
        ),
        y: parts.TIME_AXIS,
      },
    ],
    caption:
      "This checks the model at the log's own traffic and servers, whatever the inputs say now. " +
      "A whisker on the log's bar is its margin of error, which a longer log narrows.",
    replies: [answer],
    requests: [{ route: "calibrations", query: log.query, file: log.name }],
    table: {
      rows,
      columns: [
        parts.column("percentile", "Percentile", (row) => row.percentile),
        ...parts.timeColumns("observed", "In the log", (row) => row.observed),
        ...parts.timeColumns("predicted", "Predicted", (row) => row.predicted),
      ],
    },
  };
}

function sentence(answer, { percentile, observed, predicted }) {
  const shown = `The log shows ${words.within(percentile)} ${words.duration(observed.value)}`;
  if (!answer.queue.arrival_rate)
    return `${shown}, but it has no traffic rate to check a model at.`;
  if (!predicted) return `${shown}, but its servers were too overloaded to check a model against.`;
  const prediction = `${shown}, and the model predicts ${words.duration(predicted.value)}`;
  const poor = answer.warnings.some(({ code }) => code === "backtest_mismatch");
  return poor ? `${prediction}: it fits this log poorly.` : `${prediction}.`;
}

function figures({ rows, format, queue, service_mean: mean, utilization }) {
  const skipped = Object.entries(rows.skipped).map(
    ([reason, amount]) => `${words.exact(amount)} ${reason.replaceAll("_", " ")}`,
  );
  return [
    {
      label: "Rows used",
      value: words.exact(rows.used),
      note: skipped.length
        ? `Read as ${format}. Skipped: ${skipped.join(", ")}`
        : `Read as ${format}`,
    },
    {
      label: "Traffic in the log",
      value: queue.arrival_rate ? `${words.number(queue.arrival_rate)}/s` : "Unknown",
      note: `On ${words.count(queue.replicas, "replica")} of ${words.count(queue.cores, "core")}`,
    },
    {
      label: "Work per request",
      value: words.duration(mean),
      note: queue.arrival_rate > 0 && `Cores were ${words.percent(utilization)} busy`,
    },
  ];
}
