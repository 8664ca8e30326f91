// The tail of the response time, on a log scale.

import * as words from "../words.js";
import * as parts from "./parts.js";

export const label = "Slowest";

const PERCENTILES = [
  1, 10, 25, 40, 50, 60, 70, 80, 85, 90, 93, 95, 97, 98, 99, 99.5, 99.7, 99.9, 99.95, 99.97, 99.99,
];
const HIGHLIGHTS = [
  ["A typical request", 50],
  ["The slowest 1 in 100", 99],
  ["The slowest 1 in 1,000", 99.9],
];
// The plot reaches this factor beyond what it shows.
const MARGIN = 1.25;

const beyond = (percentile) => Number((1 - percentile / 100).toPrecision(10));

export async function run({ queue, slo, ask }) {
  const percentiles = [...new Set([...PERCENTILES, slo.percentile])].sort((a, b) => a - b);
  const body = { queue, percentiles, thresholds: [slo.threshold], moments: 1 };
  const reply = await ask("steady-state", body);
  const times = reply.response_time;
  const [late] = times.exceedance;
  const allowed = beyond(slo.percentile);
  const limit = words.duration(slo.threshold, words.exact);
  const verdict = judged(late, allowed);
  return {
    answer: `${words.howMany(late)} requests take longer than ${limit}, ${verdict}.`,
    figures: HIGHLIGHTS.map(([name, percentile]) => ({
      label: name,
      ...words.timeFigure(parts.at(times, percentile)),
      note: percentile === 50 ? "Half are faster" : "Take this long or longer",
    })),
    plots: [
      plot(
        times.percentiles.filter(({ value }) => value > 0),
        slo,
      ),
    ],
    caption:
      "Both scales are logarithmic. The target is met if the curve passes below the point " +
      "where the red lines cross.",
    replies: [reply],
    table: {
      rows: times.percentiles,
      columns: [
        parts.column("percentile", "Percentile", (row) => row.percentile),
        parts.column(
          "share_slower",
          "Slower requests",
          (row) => beyond(row.percentile),
          words.chance,
        ),
        ...parts.timeColumns("response", "Response time", (row) => row),
      ],
    },
  };
}

function judged({ probability, error }, allowed) {
  if (Math.abs(probability - allowed) <= error) return "too close to the target to call";
  return `so the target is ${probability < allowed ? "met" : "missed"}`;
}

function plot(points, slo) {
  const { values: times, errors } = parts.plotted(points);
  const shares = points.map(({ percentile }) => beyond(percentile));
  const allowed = beyond(slo.percentile);
  const shown = [...times, slo.threshold];
  return {
    title: "How many requests take longer than a given time",
    x: {
      ...parts.TIME_AXIS,
      values: times,
      label: "Response time",
      log: true,
      range: [Math.min(...shown) / MARGIN, Math.max(...shown) * MARGIN],
    },
    y: {
      log: true,
      range: [Math.min(...shares, allowed) / MARGIN, MARGIN],
      show: words.chance,
      tick: (share) => (share === 1 ? "all" : `1 in ${words.compact(1 / share)}`),
    },
    series: [{ label: "Slower", values: shares, xErrors: errors, colour: "blue", bold: true }],
    marks: [
      { y: allowed, label: `Allowed: ${words.chance(allowed)}`, colour: "red" },
      { x: slo.threshold, label: `Target: ${words.duration(slo.threshold)}`, colour: "red" },
    ],
  };
}
