// The four disciplines side by side.

import { Problem } from "../api.js";
import * as words from "../words.js";
import * as parts from "./parts.js";

export const label = "Scheduling";

// Each discipline's name, and the same in two short lines for the plot.
const NAMES = {
  ps: ["All at once", "All at\nonce"],
  fcfs: ["In order", "In\norder"],
  fb: ["Least served first", "Least\nserved"],
  srpt: ["Shortest first", "Shortest\nfirst"],
};
// A gain under this share is not worth a sentence.
const NOTABLE = 0.01;

const nameOf = (point) => NAMES[point.value][0];

export async function run({ queue, slo, ask }) {
  const series = parts.percentileSeries(slo);
  const reply = await ask("sweeps", {
    queue: { ...queue, discipline: undefined },
    field: "discipline",
    values: Object.keys(NAMES),
    percentiles: series.map((each) => each.percentile),
    moments: 1,
    sample_size: parts.SAMPLE_SIZE,
  });
  const own = reply.points.find((point) => point.value === queue.discipline);
  if (own.problem) throw new Problem(own.problem);
  const points = reply.points.filter((point) => point.answer);
  const timesAt = (percentile) => (point) => parts.at(point.answer.response_time, percentile);
  const timeOf = timesAt(slo.percentile);
  return {
    answer: sentence(points, own, timeOf, slo),
    figures: points.map((point) => ({
      label: nameOf(point) + (point === own ? " (yours)" : ""),
      ...words.timeFigure(timeOf(point)),
      ...verdict(timeOf(point), slo),
    })),
    plots: [
      {
        title: "Response time by the order of service",
        ...parts.bars(
          points.map((point) => NAMES[point.value][1]),
          series.map((each) => ({ ...each, figures: points.map(timesAt(each.percentile)) })),
        ),
        y: parts.TIME_AXIS,
        marks: [{ ...parts.targetLine(slo), label: "Target" }],
      },
    ],
    caption:
      "“All at once” (PS) shares the cores, as threads do. “In order” (FCFS) finishes one request " +
      "before the next. “Least served first” (FB) favours those that have run the least. " +
      "“Shortest first” (SRPT) must know how much work each has left.",
    replies: [reply],
    table: {
      rows: points,
      columns: [
        parts.column(
          "discipline",
          "Order of service",
          (row) => row.value,
          (key) => NAMES[key][0],
        ),
        ...parts.percentileColumns(series, (row) => row.answer.response_time),
      ],
    },
  };
}

function verdict({ value, error }, slo) {
  if (Math.abs(value - slo.threshold) < error) return { note: "Too close to call" };
  const good = value !== null && value <= slo.threshold;
  return { good, note: good ? "Meets the target" : "Misses the target" };
}

function sentence(points, own, timeOf, slo) {
  const seconds = (point) => timeOf(point).value ?? Infinity;
  const best = points.reduce((one, other) => (seconds(other) < seconds(one) ? other : one));
  const doubt = timeOf(best).error + timeOf(own).error + NOTABLE * seconds(best);
  const result = (point) =>
    `${words.within(slo.percentile)} ${words.duration(timeOf(point).value)}`;
  if (seconds(own) - seconds(best) <= doubt) {
    return `No order of service clearly beats yours, which answers ${result(own)}.`;
  }
  const [better, yours] = [best, own].map((point) => `“${nameOf(point).toLowerCase()}”`);
  const now = words.duration(timeOf(own).value);
  return `Serving ${better} would answer ${result(best)}, against ${now} for your ${yours}.`;
}
