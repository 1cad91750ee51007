// Modal dialogs. The browser's own element holds the focus and gives it back.

import { button, h, newId } from "./dom.js";
import { form, submitButton } from "./form.js";

/**
 * @param {string} title
 * @param {import("./dom.js").Child[]} content
 * @returns {{ element: HTMLDialogElement, closed: Promise<void> }}
 */
export function openDialog(title, ...content) {
  const heading = h("h2", { id: newId() }, title);
  const element = h("dialog", { "aria-labelledby": heading.id }, heading, content);
  document.body.append(element);
  element.showModal();
  const closed = new Promise((resolve) => element.addEventListener("close", resolve));
  return { element, closed: closed.then(() => element.remove()) };
}

/**
 * Asks before an action, and stays open to show why the action failed.
 *
 * @param {object} options
 * @param {string} options.title
 * @param {import("./dom.js").Child[]} options.content
 * @param {import("./fields.js").Field[]} [options.fields]
 * @param {string} options.verb
 * @param {string} [options.style] the class of the verb's button
 * @param {(values: import("./form.js").Values) => Promise<unknown>} [options.action]
 * @returns {Promise<boolean>} whether the action was done
 */
export async function ask({ title, content, fields = [], verb, style = "danger solid", action }) {
  /** @type {Promise<unknown> | undefined} */
  let attempt;
  const question = form({
    fields,

    buttons: [button("Cancel", () => dialog.element.close()), submitButton(verb, style)],
    async submit(values) {
      attempt = action?.(values) ?? Promise.resolve();
      await attempt;
      dialog.element.close();
    },
  });
  const dialog = openDialog(title, ...content, question);
  // The first field or else Cancel, and no link in the content: a second Enter destroys nothing.
  /** @type {HTMLElement | null} */ (
    question.querySelector("input, select, textarea, button")
  )?.focus();
  await dialog.closed;
  // Closing does not recall a request that is on its way, and its result may be a secret.
  const outcome = attempt?.then(() => true).catch(() => false);
  return outcome ?? false;
}
