// The names of deleted scopes that a prefix scope covers.

import { connection, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, h, notify, quiet } from "./dom.js";
import { pagedList, sectionOnDemand } from "./list.js";
import { session } from "./session.js";

/** A section that shows itself only when a retired name matches the search. */
export function retiredNames() {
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
  const about =
    "These scopes were deleted. Their names stay refused, so that no prefix scope gains them.";
  const section = sectionOnDemand([h("h2", {}, "Retired names"), quiet(about)], list, (prefix) =>
    connection("retiredScopeNames", { namePrefix: ["String", prefix] }, "name is_prefix"),
  );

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
    await section.show();
  }
  return section;
}
