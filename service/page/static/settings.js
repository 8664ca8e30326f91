// The form that describes a service, and its values as the API takes them.

import { byId, element } from "./dom.js";
import { fill, valuesOf } from "./forms.js";
import { duration } from "./words.js";

export const form = byId("settings");

const RATE_DIGITS = 4;
// Dividing by 1,000 can leave noise in the last of a double's digits.
const seconds = (milliseconds) => Number((milliseconds / 1000).toPrecision(15));

const LAWS = {
  deterministic: (mean) => ({ mean }),
  exponential: (mean) => ({ mean }),
  lognormal: (mean, cv) => ({ mean, cv }),
  pareto(mean, cv) {
    // cv² = 1 / (shape (shape - 2)) and mean = shape · scale / (shape - 1).
    const shape = 1 + Math.sqrt(1 + cv ** -2);
    return { shape, scale: (mean * (shape - 1)) / shape };
  },
};

/** The `queue`, `slo` and `spike` of a valid form. A log gives the work, its bursts and the delay. */
export function described(log) {
  const given = valuesOf(form);
  const optional = (name) => (name in given ? Number(given[name]) : undefined);
  const work = log?.answer.queue ?? {
    service: { type: given.sizes, ...LAWS[given.sizes](seconds(given.work_ms), +given.spread) },
    delay: seconds(given.delay_ms),
  };
  return {
    queue: {
      arrival_rate: +given.rate,
      replicas: +given.replicas,
      cores: +given.cores,
      discipline: given.discipline,
      balancer: given.balancer,
      max_concurrency: optional("workers"),
      delay: work.delay || undefined,
      service: work.service,
      variation: work.variation ?? undefined,
    },
    slo: { percentile: +given.percentile, threshold: seconds(given.target_ms) },
    spike: {
      surge: +given.surge,
      rise: 60 * given.rise_min,
      stay: 60 * given.stay_min,
      startupDelay: +given.startup_s,
      maxReplicas: optional("max_replicas"),
    },
  };
}

/** Take the traffic and the servers from a calibrated queue. */
export function adopt(queue) {
  const { replicas, cores, discipline, balancer, max_concurrency: workers } = queue;
  fill(form, { replicas, cores, discipline, balancer, workers });
  if (queue.arrival_rate) fill(form, { rate: Number(queue.arrival_rate.toPrecision(RATE_DIGITS)) });
}

/** Show only the fields that count. The others are disabled, so they are not checked. */
export function arrange(log, view) {
  const offer = (id, wanted) => {
    byId(id).hidden = !wanted;
    (byId(id).control ?? byId(id)).disabled = !wanted;
  };
  offer("work", !log);
  offer("delay", !log);
  offer("spread", ["lognormal", "pareto"].includes(form.elements.sizes.value));
  offer("spike", view === "spike");
  const note = byId("work-from-log");
  note.hidden = !log;
  if (log) {
    const average = duration(log.answer.service_mean);
    const name = element("strong", {}, log.name);
    note.replaceChildren(`Work per request is ${average} on average, and varies as in `, name, ".");
  }
}
