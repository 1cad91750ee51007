// The names of deleted scopes that a prefix scope covers.

import { connection, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, h, notify, quiet } from "./dom.js";
import { pagedList } from "./list.js";
import { session } from "./session.js";

/** A section that shows itself only when a retired name matches the search. */
export function retiredNames() {
  let prefix = "";
  const list = pagedList({
    label: "Retired names",
    noun: "name",
    headings: ["Name", "Refused", "Action"],
    cells: (/** @type {{ name: string, is_prefix: boolean }} */ { name, is_prefix }) => [
      h("code", {}, name),
      is_prefix ? "Every value that starts with it" : "This value",
      session.mayWrite &&
        button("Release", () => release(name), { "aria-label": `Release ${name}` }),
    ],
    empty: "No retired name matches.",
    size: 10,
  });
  const element = h(
    "section",
    { hidden: true },
    h("h2", {}, "Retired names"),
    quiet(
      "These scopes were deleted. Their names stay refused, so that no prefix scope gains them.",
    ),
    list.element,
  );

  /** @param {string} searched */
  async function show(searched) {
    prefix = searched;
    const filter = { namePrefix: /** @type {[string, string]} */ (["String", searched]) };
    const source = connection("retiredScopeNames", filter, "name is_prefix");
    // If the count fails, the list says why.
    const total = await source.total().catch(() => 1);
    if (searched !== prefix) return;
    if (total > 0) await list.show(source);
    element.hidden = total === 0;
  }

  /** @param {string} name */
  async function release(name) {
    const effect = "Every client of the prefix scope that covers it will be able to get it.";
    const isReleased = await ask({
      title: `Release “${name}”?`,
      content: [h("p", {}, h("strong", {}, effect))],
      verb: "Release name",
      action: () => mutate("releaseScopeName", { name }, "released"),
    });
    if (!isReleased) return;
    notify(`Released ${name}.`);
    await show(prefix);
  }
  return { element, show };
}
