// Reads a form's fields, sends them once, and puts each error beside its field.

import { fault, fill, h } from "./dom.js";
import { ApiError } from "./session.js";

/** @typedef {import("./fields.js").Field} Field */
/** @typedef {Record<string, any>} Values */

/** The fields that stand for parts of the API with other names. @type {Record<string, string>} */
const FIELD_OF = {
  grant_types: "capabilities",
  refresh_token: "refresh_token_ttl",
  grant_ttl: "refresh_token_max_rolling_lifetime",
  scopes: "add_scopes",
};

/**
 * @param {object} options
 * @param {Field[]} options.fields
 * @param {import("./dom.js").Child[]} [options.layout] by default the fields, one below another
 * @param {import("./dom.js").Child[]} options.buttons
 * @param {(values: Values) => Promise<unknown>} options.submit
 */
export function form({ fields, layout = fields.map((field) => field.element), buttons, submit }) {
  const problem = h("div");
  const footer = h("div", { class: "buttons" }, buttons);
  const element = h("form", { novalidate: true }, layout, problem, footer);

  element.addEventListener("submit", async (event) => {
    // The policy forbids real submissions, which could put a secret into an address.
    event.preventDefault();
    // Disabling the button instead would drop the keyboard's focus.
    if (element.ariaBusy) return;
    fill(problem);
    const values = read(fields);
    if (!values) return;
    element.ariaBusy = "true";
    try {
      await submit(values);
    } catch (error) {
      if (!showBesideField(fields, error)) fill(problem, fault(error));
    } finally {
      element.ariaBusy = null;
    }
  });
  return element;
}

/** @param {string} text @param {string} [style] a class */
export const submitButton = (text, style = "primary") => h("button", { class: style }, text);

/** @param {Field[]} fields */
export function sideBySide(...fields) {
  const elements = fields.map((field) => field.element);
  return h("div", { class: "side-by-side" }, elements);
}

/** @param {Field[]} fields @returns {Values | undefined} nothing if a field cannot be read */
export function read(fields) {
  /** @type {Values} */
  const values = {};
  const faulty = [];
  for (const field of fields) {
    try {
      values[field.name] = field.get();
      field.showError("");
    } catch (error) {
      field.showError(/** @type {Error} */ (error).message);
      faulty.push(field);
    }
  }
  if (faulty.length === 0) return values;
  reveal(faulty[0]);
  return undefined;
}

/** @param {Field[]} fields @param {unknown} error @returns {boolean} whether it has a field */
export function showBesideField(fields, error) {
  if (!(error instanceof ApiError) || !error.field) return false;
  const names = [error.field, FIELD_OF[error.field]];
  const field = fields.find(({ name }) => names.includes(name));
  if (!field) return false;
  field.showError(error.message.replace(/^[a-z_]+: /, ""));
  reveal(field);
  return true;
}

/** @param {Field} field */
function reveal({ element, control }) {
  element.closest("details")?.setAttribute("open", "");
  control.focus();
}
