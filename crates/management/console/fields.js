// Labelled inputs, each with a place for its error.

import { h, newId, quiet } from "./dom.js";
import { duration, parseDuration, sentence } from "./format.js";

/**
 * @typedef {object} Label
 * @property {string} name the field's name in the API, which the server's errors use
 * @property {string} label
 * @property {string} [hint]
 * @property {string} [placeholder]
 *
 * @typedef {object} Field
 * @property {string} name
 * @property {string} label
 * @property {HTMLElement} element
 * @property {HTMLElement} control
 * @property {() => any} get throws when what is typed cannot be read
 * @property {(value: any) => void} set
 * @property {(message: string) => void} showError
 */

const LITERAL = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

/**
 * @param {Label & { type?: string, required?: boolean, autocomplete?: string }} label
 * @returns {Field & { control: HTMLInputElement }} null when empty
 */
export function textField(label) {
  const { type = "text", placeholder, required, autocomplete = "off" } = label;
  const control = h("input", { ...LITERAL, type, placeholder, required, autocomplete });
  function get() {
    const value = type === "password" ? control.value : control.value.trim();
    if (control.validity.badInput) throw new Error("complete this, or clear it");
    if (required && !value) throw new Error("this is required");
    return value || null;
  }
  return { ...frame(label, control), control, get, set: (value) => (control.value = value ?? "") };
}

/** @param {Label & { required?: boolean }} label @returns {Field} seconds, or null */
export function durationField(label) {
  const field = textField(label);
  return {
    ...field,
    get: () => (field.get() === null ? null : parseDuration(field.get())),
    set: (seconds) => field.set(seconds == null ? null : duration(seconds)),
  };
}

/** @param {Label} label @returns {Field} a whole number, or null */
export function countField(label) {
  const field = textField(label);
  field.control.inputMode = "numeric";
  function get() {
    if (field.get() === null) return null;
    if (!/^\d{1,9}$/.test(field.get())) throw new Error("write a whole number of up to 9 digits");
    return Number(field.get());
  }
  return { ...field, get };
}

/** @param {Label} label @returns {Field} */
export function paragraphField(label) {
  const control = h("textarea", { rows: "2", placeholder: label.placeholder });
  const get = () => control.value || null;
  return { ...frame(label, control), get, set: (value) => (control.value = value ?? "") };
}

/** @param {Label} label @returns {Field} a list, typed as one item a line */
export function linesField(label) {
  const field = literalParagraph(label);
  const lines = () => String(field.get() ?? "").split("\n");
  return {
    ...field,
    get: () => lines().flatMap((line) => line.trim() || []),
    set: (items) => field.set(items?.join("\n")),
  };
}

/** @param {Label} label @returns {Field} a JSON object, or null */
export function objectField(label) {
  const field = literalParagraph(label);
  function get() {
    if (!field.get()?.trim()) return null;
    const value = JSON.parse(field.get());
    if (Array.isArray(value) || Object(value) !== value) {
      throw new Error('write a JSON object, such as {"key": "value"}');
    }
    return value;
  }
  /** @param {object | null} value */
  function set(value) {
    field.set(Object.keys(value ?? {}).length ? JSON.stringify(value, null, 2) : null);
  }
  return { ...field, get, set };
}

/** @param {Label} label */
export function literalParagraph(label) {
  const field = paragraphField(label);
  for (const [name, value] of Object.entries(LITERAL)) field.control.setAttribute(name, value);
  field.control.classList.add("code");
  return field;
}

/** @param {Label} label @returns {Field} */
export function checkField(label) {
  const control = h("input", { type: "checkbox" });
  const field = frame(label, control);
  field.element.classList.add("check");
  field.element.prepend(control);
  return { ...field, get: () => control.checked, set: (value) => (control.checked = !!value) };
}

/**
 * @param {Label} label
 * @param {[value: string, text: string][]} choices
 * @returns {Field} the empty value is null
 */
export function selectField(label, choices) {
  const options = choices.map(([value, text]) => h("option", { value }, text));
  const control = h("select", {}, options);
  /** @param {string | null} value */
  function set(value) {
    // A stored value that the configuration has lost must still be seen, and kept.
    if (value && ![...control.options].some((option) => option.value === value)) {
      control.append(h("option", { value }, `${value} (unknown)`));
    }
    control.value = value ?? choices[0][0];
  }
  return { ...frame(label, control), get: () => control.value || null, set };
}

/**
 * @param {Label} label
 * @param {[value: string, text: string][]} choices
 * @returns {Field} the list of the chosen values
 */
export function choicesField(label, choices) {
  const control = h("div", { class: "choices", role: "group", tabindex: "-1" });
  const boxes = () => [...control.querySelectorAll("input")];
  /** @param {string} value @param {string} text */
  function offer(value, text) {
    control.append(h("label", {}, h("input", { type: "checkbox", value }), text));
  }
  for (const [value, text] of choices) offer(value, text);
  /** @param {string[] | null} values */
  function set(values) {
    for (const value of values ?? []) {
      if (!boxes().some((box) => box.value === value)) offer(value, `${value} (unknown)`);
    }
    for (const box of boxes()) box.checked = !!values?.includes(box.value);
  }
  const get = () => boxes().flatMap((box) => (box.checked ? [box.value] : []));
  return { ...frame(label, control), get, set };
}

/** @param {Label} label @param {HTMLElement} control */
function frame({ name, label, hint }, control) {
  control.id = newId();
  const isGroup = control.role === "group";
  const caption = isGroup
    ? h("span", { class: "label", id: newId() }, label)
    : h("label", { class: "label", for: control.id }, label);
  if (isGroup) control.setAttribute("aria-labelledby", caption.id);
  const error = h("p", { class: "error", "aria-live": "polite" });
  const notes = h("div", { id: newId() }, error, hint && quiet(hint));
  control.setAttribute("aria-describedby", notes.id);
  /** @param {string} message */
  function showError(message) {
    error.textContent = sentence(message);
    control.ariaInvalid = message ? "true" : null;
  }
  const element = h("div", { class: "field" }, caption, control, notes);
  return { name, label, element, control, showError };
}
