// A list of names, added from suggestions and removed one by one.

import { button, fill, h, quiet } from "./dom.js";
import { textField } from "./fields.js";
import { suggest } from "./search.js";

/**
 * @param {import("./fields.js").Label} label
 * @param {object} options
 * @param {(text: string, taken: string[]) => Promise<import("./search.js").Suggestion[]>} options.find
 * @param {boolean} [options.splits] whether typed or pasted text is cut at its spaces
 * @param {number} [options.maxShown] a longer list is searched by typing
 * @returns {import("./fields.js").Field}
 */
export function namesField(label, { find, splits = false, maxShown = 24 }) {
  const field = textField(label);
  const { control } = field;
  control.enterKeyHint = "enter";
  const chosen = h("div", { class: "chosen" });
  control.before(chosen);
  /** @type {string[]} */
  let names = [];

  /** @param {string[]} newer */
  function change(newer) {
    set(newer);
    field.showError("");
    // The form learns from this event that it has unsaved changes.
    chosen.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /** @param {string[]} more */
  const add = (more) => change([...new Set([...names, ...more])]);

  /** @param {string} name */
  function chip(name) {
    function remove() {
      change(names.filter((other) => other !== name));
      control.focus();
    }
    const removal = button("×", remove, { "aria-label": `Remove ${name}` });
    return h("li", {}, h("code", {}, name), removal);
  }

  function draw() {
    const isLong = names.length > maxShown;
    const text = isLong ? control.value.trim() : "";
    // The end of a long list is where a name that was just added is.
    const shown = names.filter((name) => name.includes(text)).slice(-maxShown);
    const list = h(
      "ul",
      { class: "chips", "aria-label": `Chosen: ${label.label}` },
      shown.map(chip),
    );
    const share = `Showing ${shown.length} of ${names.length.toLocaleString("en")}. Type to find one.`;
    chosen.classList.toggle("long", isLong);
    fill(chosen, (isLong || shown.length > 0) && list, isLong && quiet(share));
    list.scrollTop = list.scrollHeight;
  }

  /** @param {string[] | null | undefined} values */
  function set(values) {
    names = values ?? [];
    field.set(null);
    draw();
  }

  function get() {
    // The text may be a search, and adding it unasked could give somebody access.
    if (field.get()) throw new Error("press Enter to add what you typed, or clear it");
    return names;
  }

  suggest(
    field,
    (text) => find(text.trim(), names),
    (name) => add([name]),
  );
  control.addEventListener("input", draw);
  control.addEventListener("keydown", (event) => {
    const text = field.get();
    if (event.key !== "Enter" || event.defaultPrevented || !text) return;
    event.preventDefault();
    add(splits ? text.split(/\s+/) : [text]);
  });
  field.element.classList.add("names");
  return { ...field, get, set };
}
