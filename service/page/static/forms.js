// Reading, filling and checking a form.

import { element } from "./dom.js";
import { exact } from "./words.js";

const fields = (form) => [...form.elements].filter((field) => field.name);

/** The text of each field that is not empty, by name. */
export const valuesOf = (form) =>
  Object.fromEntries(
    fields(form)
      .filter((field) => field.value !== "")
      .map((field) => [field.name, field.value]),
  );

/** Set the fields that `values` names. */
export function fill(form, values) {
  for (const field of fields(form)) {
    if (Object.hasOwn(values, field.name)) field.value = values[field.name] ?? "";
  }
}

/** Mark each field that holds a bad value, and say whether there is none. */
export function check(form) {
  const bad = fields(form).filter((field) => field.willValidate && !field.validity.valid);
  for (const field of fields(form)) mark(field, bad.includes(field) && advice(field));
  return bad.length === 0;
}

/** Show `message` under a field, or with none clear it. */
export function mark(field, message) {
  const label = field.closest("label");
  label.querySelector(".fault")?.remove();
  field.ariaInvalid = message ? "true" : null;
  if (!message) return;
  label.append(element("small", { className: "fault" }, message));
  field.closest("details")?.setAttribute("open", "");
}

function advice(field) {
  if (field.type !== "number") return "Choose one.";
  const kind = field.step === "any" ? "a number" : "a whole number";
  return `Enter ${kind} from ${exact(field.min)} to ${exact(field.max)}.`;
}
