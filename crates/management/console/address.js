// Every view has an address in the fragment, such as #/scope?name=orders%3Aread.

import { h } from "./dom.js";

/** @param {string} view @param {Record<string, string>} [parameters] */
export function address(view, parameters = {}) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, v]) => v)));
  return `#/${view}${query && "?"}${query}`;
}

export function currentAddress() {
  const [view, ...query] = location.hash.slice(2).split("?");
  return { view, parameters: new URLSearchParams(query.join("?")) };
}

/** @param {string} view @param {Record<string, string>} [parameters] */
export function go(view, parameters) {
  location.hash = address(view, parameters);
}

/**
 * Records a view's filters, so that Back and a copied link return to them.
 *
 * @param {string} view
 * @param {Record<string, string>} parameters
 */
export function remember(view, parameters) {
  // A delayed search may fire after its view is left.
  if (currentAddress().view === view) history.replaceState(null, "", address(view, parameters));
}

/**
 * @param {string} text
 * @param {string} view
 * @param {Record<string, string>} [parameters]
 * @param {string} [style] a class
 */
export const link = (text, view, parameters, style) =>
  h("a", { href: address(view, parameters), class: style }, text);
