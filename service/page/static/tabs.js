// The row of tabs, which the arrow keys, Home and End move along.

import { button, byId } from "./dom.js";

const list = byId("tabs");

/** Make a tab for each of `views`, and call `onSelect` with the name of one that is chosen. */
export function makeTabs(views, onSelect) {
  const tabs = Object.entries(views).map(([name, { label }]) => {
    const tab = Object.assign(
      button(label, () => onSelect(name)),
      { id: `tab-${name}`, role: "tab" },
    );
    tab.setAttribute("aria-controls", "panel");
    return tab;
  });
  list.append(...tabs);
  list.onkeydown = (event) => {
    const here = tabs.indexOf(event.target);
    const there = { ArrowLeft: here - 1, ArrowRight: here + 1, Home: 0, End: -1 }[event.key];
    if (there === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const tab = tabs.at(there % tabs.length);
    tab.focus();
    tab.click();
  };
}

export function markTab(name) {
  for (const tab of list.children) {
    const selected = tab.id === `tab-${name}`;
    tab.ariaSelected = String(selected);
    tab.tabIndex = selected ? 0 : -1;
  }
  byId("panel").setAttribute("aria-labelledby", `tab-${name}`);
}
