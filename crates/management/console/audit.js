// The audit trail: who changed what, newest first.

import { link, remember } from "./address.js";
import { connection } from "./catalog.js";
import { h, mark, pageHeading } from "./dom.js";
import { textField } from "./fields.js";
import { form, sideBySide, submitButton } from "./form.js";
import { isSame, moment, shown } from "./format.js";
import { pagedList } from "./list.js";

/**
 * @typedef {object} AuditEvent
 * @property {number} at
 * @property {string} actor
 * @property {"create" | "update" | "delete" | "retire" | "release"} action
 * @property {string} kind
 * @property {string} target
 * @property {Record<string, unknown> | null} before
 * @property {Record<string, unknown> | null} after
 */

/** These differ in every event, and say nothing that its row does not. */
const BOOKKEEPING = ["version", "created", "last_modified"];
const TONES = /** @type {const} */ ({
  create: "good",
  update: "plain",
  delete: "bad",
  retire: "bad",
  release: "plain",
});

/** @param {URLSearchParams} parameters */
export function auditView(parameters) {
  const list = pagedList({
    label: "Audit events",
    noun: "event",
    headings: ["When", "Who", "Action", "Target", "Changes"],
    cells: eventCells,
    empty: "No event matches.",
  });
  list.element.classList.add("audit");
  const fields = [
    textField({ name: "scope", label: "Scope", placeholder: "Exact name" }),
    textField({ name: "audience", label: "API", placeholder: "Exact audience" }),
    textField({ name: "client", label: "Client", placeholder: "Exact ID" }),
    textField({ name: "actor", label: "Who", placeholder: "Exact actor" }),
    textField({ name: "since", label: "From", type: "datetime-local" }),
    textField({ name: "until", label: "To", type: "datetime-local" }),
  ];

  /** @param {Record<string, string>} filters */
  function search(filters) {
    remember("audit", filters);
    const seconds = (/** @type {string} */ time) => Date.parse(time) / 1000;
    const source = connection(
      "auditEvents",
      {
        scopeName: ["String", filters.scope],
        audience: ["String", filters.audience],
        clientId: ["ID", filters.client],
        actor: ["String", filters.actor],
        since: ["Long", filters.since ? seconds(filters.since) : null],
        // The input names a minute, and all of that minute is meant.
        until: ["Long", filters.until ? seconds(filters.until) + 59 : null],
      },
      "at actor action kind target before after",
    );
    return list.show(source);
  }
  for (const field of fields) field.set(parameters.get(field.name));
  search(Object.fromEntries(fields.map((field) => [field.name, field.get()])));

  const layout = [sideBySide(...fields)];
  const filter = form({ fields, layout, buttons: [submitButton("Filter", "")], submit: search });
  filter.classList.add("inline", "audit-filter");
  const below = "Every change, whether it came from the API, from a file or from SQL.";
  return [pageHeading({ title: "Audit trail", below }), filter, list.element];
}

/** @param {AuditEvent} event */
function eventCells(event) {
  const { at, actor, action, kind, target } = event;
  const name =
    action !== "create" && action !== "update" ? h("code", {}, target) : targetLink(kind, target);
  return [
    h("time", { title: new Date(at * 1000).toISOString() }, moment(at)),
    link(actor, "audit", { actor }, "code"),
    mark(`${action} ${kind === "api" ? "API" : kind}`, TONES[action]),
    name,
    changes(event),
  ];
}

/** @param {string} kind @param {string} target which for a grant is its client */
function targetLink(kind, target) {
  if (kind === "scope") return link(target, "scope", { name: target }, "code");
  if (kind === "api") return link(target, "api", { audience: target }, "code");
  return link(target, "client", { id: target }, "code");
}

/** @param {AuditEvent} event */
function changes({ before, after }) {
  const names = Object.keys({ ...before, ...after }).filter((name) => !BOOKKEEPING.includes(name));
  if (before && after) {
    const changed = names.filter((name) =>
      name === "credentials_changed" ? after[name] : !isSame(before[name], after[name]),
    );
    return facts(changed, (name) => difference(name, before[name], after[name]));
  }
  const row = before ?? after ?? {};
  const filled = names.filter((name) => !["none", "{}", "false"].includes(shown(row[name])));
  const summary = h("summary", {}, before ? "Last values" : "First values");
  const values = facts(filled, (name) => [shown(row[name], name)]);
  return h("details", {}, summary, values);
}

/** @param {string[]} names @param {(name: string) => import("./dom.js").Child[]} describe */
function facts(names, describe) {
  const items = names.map((name) => h("div", {}, h("dt", {}, name), h("dd", {}, describe(name))));
  return h("dl", { class: "changes" }, items);
}

/** @param {string} name @param {unknown} before @param {unknown} after */
function difference(name, before, after) {
  if (Array.isArray(before) && Array.isArray(after)) {
    // One scope among two hundred would be lost in two whole lists.
    const items = [
      ...before.filter((item) => !after.includes(item)).map((item) => h("del", {}, shown(item))),
      ...after.filter((item) => !before.includes(item)).map((item) => h("ins", {}, shown(item))),
    ];
    if (items.length > 0) return items;
  }
  return [
    before != null && h("del", {}, shown(before, name)),
    after != null && h("ins", {}, shown(after, name)),
  ];
}
