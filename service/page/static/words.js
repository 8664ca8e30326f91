// Numbers, units and the API's names, as people read them.

const DIGITS = 3;
const RAREST = 1e-9;
// Each unit, its length in seconds, and the time from which it is used.
const UNITS = [
  ["ms", 0.001, 0],
  ["s", 1, 0.9995],
  ["min", 60, 120],
  ["h", 3600, 7200],
];

const rounded = (options) => new Intl.NumberFormat("en", options).format;
export const number = rounded({ maximumSignificantDigits: DIGITS });
/** For a limit, which rounding must never raise. */
export const numberDown = rounded({ maximumSignificantDigits: DIGITS, roundingMode: "floor" });
/** For what the user typed, and for counts. */
export const exact = rounded({ maximumSignificantDigits: 10 });
export const compact = rounded({ notation: "compact", maximumSignificantDigits: DIGITS });
const wholePercent = rounded({ style: "percent" });
const finePercent = rounded({ style: "percent", maximumSignificantDigits: DIGITS });
/** In whole percent, unless that would round to none or to all. */
export const percent = (share) =>
  (share < 0.01 || Math.abs(share - 1) < 0.01 ? finePercent : wholePercent)(share);
export const roughly = rounded({ maximumSignificantDigits: 2 });

export const count = (amount, noun) => `${exact(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** Seconds in the unit that suits them. The API gives null for an infinite time. */
export function duration(seconds, show = number) {
  if (seconds === null) return "endless";
  if (seconds === 0) return "0";
  const [unit, length] = UNITS.findLast(([, , from]) => seconds >= from);
  return `${show(seconds / length)}\u00a0${unit}`;
}

/** "± 3 ms", where the error is large enough to change the digits shown, or else "". */
export const margin = ({ value, error }, show = (amount) => duration(amount, roughly)) =>
  error > value / 10 ** DIGITS ? `± ${show(error)}` : "";

/** A time and its error, as the `value` and `margin` of a headline figure. */
export const timeFigure = (time) => ({ value: duration(time.value), margin: margin(time) });

export const estimate = (time) => `${duration(time.value)} ${margin(time)}`.trim();

export const rate = (amount) => `${number(amount)} requests/s`;

/** A probability as "1 in 250", or as a percentage where that reads better. */
export const chance = (probability) =>
  probability > 0.15 ? percent(probability) : `1 in ${number(1 / probability)}`;

/** The subject of a sentence about an exceedance, which claims no more than its error allows. */
export function howMany({ probability, error }) {
  const most = probability + error;
  if (most < RAREST) return "Fewer than 1 in a billion";
  const share = (amount) => chance(amount).replace("%", "% of");
  return probability > error ? `About ${share(probability)}` : `At most ${share(most)}`;
}

export const within = (percentile) => `${exact(percentile)}% within`;

export const target = (slo) => `${exact(slo.percentile)}% within ${duration(slo.threshold, exact)}`;

/** How far to trust answers that came from these methods. */
export function trust(methods) {
  if (methods.includes("simulation")) {
    return "Estimated by simulation: whiskers and ± show the 95% margin of error.";
  }
  return methods.some(Boolean) ? "Calculated from queueing theory, with no simulation." : "";
}
