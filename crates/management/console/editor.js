// Edits a stored row: sends only what changed, and never overwrites an edit that it has not shown.

import { button, fill, h, notify, table } from "./dom.js";
import { form, submitButton } from "./form.js";
import { isSame, shown } from "./format.js";
import { ApiError, session } from "./session.js";

/** @typedef {import("./fields.js").Field} Field */
/** @typedef {import("./form.js").Values} Values */

/** @param {unknown} error @returns {boolean} whether the row changed after it was read */
export const isStale = (error) => error instanceof ApiError && error.code === "CONFLICT";

/**
 * @template {{ meta: import("./catalog.js").Meta }} Row
 * @param {object} options
 * @param {string} options.noun
 * @param {Row} options.row
 * @param {Field[]} options.fields
 * @param {import("./dom.js").Child[]} options.layout
 * @param {(row: Row) => Values} options.valuesOf
 * @param {() => Promise<Row>} options.load
 * @param {(changes: Values, version: number, all: Values) => Promise<Row | null>} options.save
 *   gives null if the user thought better of it
 * @param {(row: Row) => void} options.onChange
 * @param {boolean} [options.mayEdit] by default, only an administrator may
 */
export function editor({
  noun,
  row,
  fields,
  layout,
  valuesOf,
  load,
  save,
  onChange,
  mayEdit = session.mayWrite,
}) {
  /** What each field gave when it was filled. Inputs normalise, so the row itself won't do. */
  const untouched = new Map();
  const conflict = h("div");
  const saveButton = submitButton("Save changes");
  const element = form({
    fields,
    layout: [h("fieldset", { disabled: !mayEdit }, layout), conflict],
    buttons: [mayEdit && saveButton],
    submit,
  });
  element.addEventListener("input", markUnsaved);
  adopt(row, []);

  /** @param {Field} field */
  function isEdited(field) {
    try {
      return !isSame(field.get(), untouched.get(field));
    } catch {
      return true;
    }
  }

  function markUnsaved() {
    element.toggleAttribute("data-unsaved", fields.some(isEdited));
  }

  /** @param {Row} newer @param {Field[]} kept the fields whose typed text stays */
  function adopt(newer, kept) {
    row = newer;
    const values = valuesOf(row);
    for (const field of fields.filter((field) => !kept.includes(field))) {
      field.set(values[field.name]);
      field.showError("");
      untouched.set(field, field.get());
    }
    fill(conflict);
    markUnsaved();
  }

  /** @param {Values} values @returns {Promise<void>} */
  async function submit(values) {
    const edited = fields.filter(isEdited);
    if (edited.length === 0) return notify("There is nothing to save.");
    const changes = Object.fromEntries(edited.map(({ name }) => [name, values[name]]));
    try {
      const saved = await save(changes, row.meta.version, values);
      if (!saved) return;
      adopt(saved, typedSince(values));
      onChange(saved);
      notify("Saved.");
    } catch (error) {
      if (!isStale(error)) throw error;
      const theirs = await load();
      if (theirs.meta.version === row.meta.version) throw error;
      onChange(theirs);
      const [before, now] = [valuesOf(row), valuesOf(theirs)];
      const changed = fields.filter(({ name }) => !isSame(before[name], now[name]));
      if (changed.length > 0) return warn(theirs, changed, changes);
      // Their change is to something that this form does not hold, such as a client's scopes.
      row = theirs;
      return submit(values);
    }
  }

  /** @param {Values} sent @returns {Field[]} those that were changed while the answer was due */
  function typedSince(sent) {
    for (const field of fields) untouched.set(field, sent[field.name]);
    return fields.filter(isEdited);
  }

  /** @param {Row} theirs @param {Field[]} changed @param {Values} mine */
  function warn(theirs, changed, mine) {
    const now = valuesOf(theirs);
    const rows = changed.map(({ name, label }) => [
      label,
      shown(now[name], name),
      name in mine ? shown(mine[name], name) : h("span", { class: "quiet" }, "not changed"),
    ]);
    const discard = button("Discard my changes", () => {
      adopt(theirs, []);
      saveButton.focus();
    });
    const insist = button("Save my changes over theirs", () => {
      adopt(theirs, fields.filter(isEdited));
      saveButton.focus();
      element.requestSubmit();
    });
    const warning = h(
      "div",
      { class: "warning", role: "alert", tabindex: "-1" },
      h("strong", {}, `Somebody else changed this ${noun}. Your changes are not saved.`),
      table("Their changes", ["Field", "Theirs", "Yours"], rows),
      h("div", { class: "buttons" }, discard, insist),
    );
    fill(conflict, warning);
    warning.focus();
  }

  /** Takes in the result of another action on the same page. @param {Row} newer */
  function follow(newer) {
    const edited = fields.filter(isEdited);
    // A larger step holds somebody else's change, which saving must still warn about.
    if (edited.length === 0 || newer.meta.version === row.meta.version + 1) adopt(newer, edited);
  }

  return { element, follow };
}

/** Lets a form for a new row say that leaving would lose something. @param {HTMLElement} form */
export function guardTyping(form) {
  form.addEventListener("input", () => form.setAttribute("data-unsaved", ""));
  return form;
}

export const hasUnsaved = () => document.querySelector("[data-unsaved]") !== null;

export function forgetUnsaved() {
  document.querySelector("[data-unsaved]")?.removeAttribute("data-unsaved");
}
