// Percentiles against load, with the target and the highest safe rate.

import * as words from "../words.js";
import * as parts from "./parts.js";

export const label = "Capacity";

// Shares of the most that the servers can do, closer together where the curve bends.
const LOADS = [0, 0.15, 0.3, 0.4, 0.5, 0.575, 0.65, 0.7, 0.75, 0.8, 0.84, 0.88, 0.91, 0.95];
// The curves go up without bound, so the plot stops at this multiple of the target.
const CEILING = 2.2;
const RIGHT_MARGIN = 1.02;
const NEARLY_FULL = 0.9;

export async function run({ queue, slo, ask }) {
  const series = parts.percentileSeries(slo);
  const question = { percentiles: series.map((each) => each.percentile), moments: 1 };
  const usable = Math.min(1, (queue.max_concurrency ?? Infinity) / queue.cores);
  // Fields that do not matter are left out, so that a change to one finds the answer cached.
  const anyRate = { ...queue, arrival_rate: undefined };
  const anyFleet = { ...queue, replicas: undefined };
  const solve = (body) =>
    ask("capacity", { slo, ...body, sample_size: parts.SAMPLE_SIZE }).catch(infeasible);
  const [sweep, safe, needed] = await Promise.all([
    ask("sweeps", {
      queue: anyRate,
      field: "utilization",
      values: LOADS.map((load) => load * usable),
      ...question,
      sample_size: parts.SAMPLE_SIZE,
    }),
    solve({ queue: anyRate, solve_for: "arrival_rate", ...question }),
    solve({ queue: anyFleet, solve_for: "replicas", percentiles: [], moments: 1 }),
  ]);
  const points = sweep.points.filter((point) => point.answer);
  if (safe.at) points.push({ arrival_rate: safe.value, answer: safe.at });
  points.sort((one, other) => one.arrival_rate - other.arrival_rate);
  return {
    answer: sentence(queue, slo, safe),
    figures: figures(queue, safe, needed),
    plots: points.length > 1 ? [plot(points, series, queue, slo, safe)] : [],
    caption: "The busier the servers, the longer requests wait for each other.",
    replies: [sweep, safe, needed].filter((reply) => reply.warnings),
    table: {
      rows: points,
      columns: [
        parts.column("requests_per_second", "Requests/s", (row) => row.arrival_rate, words.number),
        parts.column("utilization", "Cores busy", (row) => row.answer.utilization, words.percent),
        ...parts.percentileColumns(series, (row) => row.answer.response_time),
      ],
    },
  };
}

/** A target out of reach is an answer here, not a failure. */
function infeasible(problem) {
  if (problem.code !== "infeasible_slo") throw problem;
  return { best: problem.facts.best_possible };
}

function sentence(queue, slo, safe) {
  const fleet = words.count(queue.replicas, "replica");
  if (safe.at) {
    const most = `${words.numberDown(safe.value)} requests a second`;
    return `${fleet} can take up to ${most} and still answer ${words.target(slo)}.`;
  }
  const best = words.duration(safe.best);
  return `No traffic is light enough to answer ${words.target(slo)}: idle servers need ${best}.`;
}

function figures(queue, safe, needed) {
  const spare = safe.value / queue.arrival_rate - 1;
  return [
    {
      label: "Highest safe traffic",
      value: safe.at ? `${words.numberDown(safe.value)}/s` : "None",
      margin: words.margin(safe, words.roughly),
      note: safe.at && busy(safe.at.utilization),
    },
    {
      label: "Your traffic",
      value: `${words.exact(queue.arrival_rate)}/s`,
      note: spare >= 0 ? `Room to grow by ${words.percent(spare)}` : "Misses the target",
      good: spare >= 0,
    },
    {
      label: "Replicas it needs",
      value: needed.at ? words.exact(needed.value) : "Out of reach",
      note: `You have ${words.exact(queue.replicas)}`,
      good: needed.value <= queue.replicas,
    },
  ];
}

function busy(utilization) {
  const note = `Cores are then ${words.percent(utilization)} busy`;
  return utilization > NEARLY_FULL ? `${note}, which leaves no room for surprises` : note;
}

function plot(points, series, queue, slo, safe) {
  const rates = points.map((point) => point.arrival_rate);
  const curve = (percentile) =>
    parts.plotted(points.map((point) => parts.at(point.answer.response_time, percentile)));
  const yours = { x: queue.arrival_rate, label: "Your traffic", colour: "muted" };
  const limit = { x: safe.value, colour: "green", shaded: true };
  return {
    title: "Response time as traffic grows",
    x: {
      values: rates,
      range: [0, RIGHT_MARGIN * rates.at(-1)],
      label: "Requests a second",
      show: words.rate,
      tick: words.compact,
    },
    y: { ...parts.TIME_AXIS, range: [0, CEILING * Math.max(slo.threshold, safe.best ?? 0)] },
    series: series.map((each) => ({ ...each, ...curve(each.percentile) })),
    marks: [
      parts.targetLine(slo),
      safe.at && { ...limit, label: `Safe up to ${words.numberDown(safe.value)}/s` },
      yours.x <= rates.at(-1) && yours,
    ].filter(Boolean),
  };
}
