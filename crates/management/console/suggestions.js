// What the comboboxes offer.

import {
  apiMatches,
  clientsMatching,
  configuration,
  fixedScopes,
  loadApiNames,
  storedScopes,
} from "./catalog.js";

import { session } from "./session.js";

const LIMIT = 10;

/**
 * Names that start with the text come before those that only hold it.
 *
 * @param {string} text
 * @param {string[]} taken names to leave out
 * @param {string[]} [within] the prefixes that the names must have
 */
export async function scopeSuggestions(text, taken, within = [""]) {
  // Enough rows that some are left when the first ones are all taken.
  const wanted = Math.min(
    LIMIT + taken.filter((name) => name.toLowerCase().includes(text.toLowerCase())).length,
    1000,
  );
  const filters = [
    { prefix: text },
    ...within.slice(0, LIMIT).map((prefix) => ({ prefix, search: text })),
  ];
  const pages = await Promise.all(
    filters.map((filter) => storedScopes(filter, "name description overridden").page(wanted)),
  );
  const stored = pages.flatMap((page) => page.rows).filter((scope) => !scope.overridden);
  const rank = (/** @type {{ name: string }} */ { name }) =>
    `${name.startsWith(text) ? 0 : 1}${name}`;
  return [
    ...new Map([...fixedScopes(text), ...stored].map((scope) => [scope.name, scope])).values(),
  ]
    .filter(({ name }) => !taken.includes(name) && within.some((prefix) => name.startsWith(prefix)))
    .sort((a, b) => (rank(a) < rank(b) ? -1 : 1))
    .slice(0, LIMIT)
    .map((scope) => ({ value: scope.name, detail: scope.description }));
}

/** Of the scopes that the viewer may hand out. @param {string} text @param {string[]} taken */
export async function ownScopeSuggestions(text, taken) {
  const found = await scopeSuggestions(
    text,
    taken,
    session.mayWrite ? [""] : session.ownedPrefixes,
  );
  return found.filter(({ value }) => session.owns(value));
}

/**
 * @param {(api: { scope_prefixes: string[] }) => boolean} [isOffered]
 * @returns {(text: string, taken: string[]) => Promise<import("./search.js").Suggestion[]>}
 */
export function apiSuggestions(isOffered = () => true) {
  /** Loaded once for each field. @type {Awaited<ReturnType<typeof loadApiNames>> | undefined} */
  let apis;
  return async (text, taken) => {
    apis ??= await loadApiNames();
    return apis
      .filter((api) => isOffered(api) && apiMatches(api, text) && !taken.includes(api.audience))
      .slice(0, LIMIT)
      .map((api) => ({ value: api.audience, detail: api.name }));
  };
}

/** @param {string} text */
export function configuredClients(text) {
  return configuration.client_ids.filter((id) => id.toLowerCase().includes(text.toLowerCase()));
}

/** @param {string} text */
export async function clientSuggestions(text) {
  const { rows } = await clientsMatching(text.trim()).page(LIMIT);
  const configured = configuredClients(text.trim()).slice(0, LIMIT);
  return [
    ...rows.map((client) => ({ value: client.client_id, detail: client.name })),
    ...configured.map((value) => ({ value, detail: "configured" })),
  ];
}
