// What the comboboxes offer.

import {
  apiMatches,
  clientsMatching,
  configuration,
  fixedScopes,
  loadApiNames,
  storedScopes,
} from "./catalog.js";

const LIMIT = 10;

/** @param {string} prefix @param {string[]} taken names to leave out */
export async function scopeSuggestions(prefix, taken) {
  // Enough rows that some are left when the first ones are all taken.
  const wanted = LIMIT + taken.filter((name) => name.startsWith(prefix)).length;
  const source = storedScopes({ prefix }, "name description overridden");
  const { rows } = await source.page(Math.min(wanted, 1000));
  return [...fixedScopes(prefix), ...rows.filter((scope) => !scope.overridden)]
    .filter(({ name }) => !taken.includes(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .slice(0, LIMIT)
    .map((scope) => ({ value: scope.name, detail: scope.description }));
}

/** @returns {(text: string, taken: string[]) => Promise<import("./search.js").Suggestion[]>} */
export function apiSuggestions() {
  /** Loaded once for each field. @type {Awaited<ReturnType<typeof loadApiNames>> | undefined} */
  let apis;
  return async (text, taken) => {
    apis ??= await loadApiNames();
    return apis
      .filter((api) => apiMatches(api, text) && !taken.includes(api.audience))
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
