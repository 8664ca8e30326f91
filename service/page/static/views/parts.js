// What the views share.

import { compact, duration, estimate, target, within } from "../words.js";

/** Requests for each point of a curve, if it has to be simulated. */
export const SAMPLE_SIZE = 1_000_000;

export const TIME_AXIS = {
  show: (seconds) => duration(seconds),
  // Round numbers of seconds are not round in minutes.
  tick: (seconds) => (seconds < 1 ? duration(seconds) : `${compact(seconds)} s`),
};

/** The median, the target's percentile and one between or beyond, each with its look. */
export function percentileSeries(slo) {
  const others = [50, 90, 99].filter((each) => each !== slo.percentile);
  return [
    { percentile: others[0], colour: "grey" },
    { percentile: others[1], colour: "teal" },
    { percentile: slo.percentile, colour: "blue", bold: true },
  ]
    .sort((one, other) => one.percentile - other.percentile)
    .map((each) => ({ ...each, label: `${each.percentile}% of requests` }));
}

/** The {value, error} of a percentile in a ResponseTime. */
export const at = (responseTime, percentile) =>
  responseTime.percentiles.find((each) => each.percentile === percentile);

/** The `values` and `errors` of a series, from figures that may be missing. */
export const plotted = (figures) => ({
  values: figures.map((figure) => figure?.value ?? null),
  errors: figures.map((figure) => figure?.error ?? null),
});

export const targetLine = (slo) => ({
  y: slo.threshold,
  label: `Target: ${target(slo)}`,
  colour: "red",
});

/** A column of the table and of the CSV. */
export const column = (name, label, value, show = String) => ({
  name,
  label,
  value,
  show: (row) => show(value(row)),
});

/** A time in the table, and that time and its error in the CSV. */
export const timeColumns = (name, label, figure) => [
  {
    name: `${name}_seconds`,
    label,
    value: (row) => figure(row)?.value,
    show: (row) => (figure(row) ? estimate(figure(row)) : "none"),
  },
  { name: `${name}_error_seconds`, value: (row) => figure(row)?.error },
];

export const percentileColumns = (series, responseTime) =>
  series.flatMap(({ percentile }) =>
    timeColumns(`p${percentile}`, within(percentile), (row) => at(responseTime(row), percentile)),
  );

/** A plot's `x` and `series` for clusters of bars. Each series has one of `figures` a group. */
export function bars(groups, series) {
  const width = 0.8 / series.length;
  const slots = groups.flatMap((_, group) => series.map((each, place) => ({ group, each, place })));
  return {
    x: {
      groups,
      values: slots.map(({ group, place }) => group + width * (place - (series.length - 1) / 2)),
      show: (position) => groups[Math.round(position)].replace("\n", " "),
    },
    series: series.map((one) => ({
      ...one,
      ...plotted(slots.map(({ group, each }) => (each === one ? one.figures[group] : null))),
      kind: "bars",
    })),
  };
}
