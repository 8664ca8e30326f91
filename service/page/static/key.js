// The form that takes an API key.

import { setKey } from "./api.js";
import { byId } from "./dom.js";

const form = byId("key-form");
const toggle = byId("key-toggle");

function show(wanted) {
  form.hidden = !wanted;
  toggle.ariaExpanded = String(wanted);
  (wanted ? byId("key") : toggle).focus();
}

export function askForKey() {
  if (form.hidden) show(true);
}

/** Call `onKey` whenever the user gives a key. An empty one forgets the last. */
export function watchKey(onKey) {
  toggle.onclick = () => show(form.hidden);
  form.onsubmit = (event) => {
    event.preventDefault();
    setKey(byId("key").value);
    form.reset();
    show(false);
    onKey();
  };
}
