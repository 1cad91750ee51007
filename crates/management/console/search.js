// Inputs that search as one types.

import { fill, h, newId } from "./dom.js";

const PAUSE_MS = 150;

/**
 * @param {string} label
 * @param {string} text
 * @param {(text: string) => void} search called after a pause in typing
 */
export function searchBox(label, text, search) {
  const input = h("input", {
    type: "search",
    value: text,
    placeholder: label,
    spellcheck: "false",
    autocapitalize: "off",
    "aria-label": label,
    "aria-keyshortcuts": "/",
  });
  let timer = 0;
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => search(input.value.trim()), PAUSE_MS);
  });
  return h("div", { class: "search" }, input, h("kbd", {}, "/"));
}

/** @typedef {{ value: string, detail?: string | null }} Suggestion */

/**
 * Makes a text field a combobox. Enter with no suggestion chosen submits the form as usual.
 *
 * @param {import("./fields.js").Field & { control: HTMLInputElement }} field
 * @param {(text: string) => Promise<Suggestion[]>} find
 * @param {(value: string) => void} pick
 */
export function suggest({ control, label }, find, pick) {
  const list = h("ul", { id: newId(), role: "listbox", tabindex: "-1" });
  list.ariaLabel = `Suggestions: ${label}`;
  const holder = h("div", { class: "combobox" });
  control.replaceWith(holder);
  holder.append(control, list);
  control.role = "combobox";
  control.ariaAutoComplete = "list";
  control.setAttribute("aria-controls", list.id);

  /** @type {Suggestion[]} */
  let suggestions = [];
  let active = -1;
  let latest = 0;
  let timer = 0;

  /** @param {Suggestion[]} found */
  function show(found) {
    suggestions = found;
    fill(list, found.map(option));
    list.hidden = found.length === 0;
    control.ariaExpanded = String(!list.hidden);
    activate(-1);
  }

  /** @param {Suggestion} suggestion */
  function option({ value, detail }) {
    const parts = [h("code", {}, value), " ", h("span", { class: "quiet" }, detail)];
    const item = h("li", { id: newId(), role: "option" }, parts);
    item.addEventListener("click", () => choose(value));
    return item;
  }

  /** @param {number} index */
  function activate(index) {
    active = index;
    [...list.children].forEach((item, i) => (item.ariaSelected = String(i === index)));
    control.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
    list.children[index]?.scrollIntoView({ block: "nearest" });
  }

  function forgetPending() {
    clearTimeout(timer);
    return ++latest;
  }

  async function search() {
    const ticket = forgetPending();
    // Typing still works without suggestions, and submitting reports what is wrong.
    const found = await find(control.value).catch(() => []);
    if (ticket === latest) show(found);
  }

  function close() {
    forgetPending();
    show([]);
  }

  /** @param {string} value */
  function choose(value) {
    close();
    pick(value);
  }

  control.addEventListener("input", () => {
    forgetPending();
    activate(-1);
    timer = setTimeout(search, PAUSE_MS);
  });
  control.addEventListener("click", search);
  control.addEventListener("blur", close);
  // A press would otherwise take the focus, and close the list before the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  control.addEventListener("keydown", (event) => {
    const last = suggestions.length - 1;
    if (event.key === "ArrowDown" && last < 0) search();
    else if (event.key === "ArrowDown") activate(active < last ? active + 1 : 0);
    else if (event.key === "ArrowUp") activate(active > 0 ? active - 1 : last);
    else if (event.key === "Enter" && active >= 0) choose(suggestions[active].value);
    else if (event.key === "Escape") close();
    else return event.key === "Enter" ? close() : undefined;
    event.preventDefault();
  });
  close();
}
