// Signs in, then shows the view that the address names.

import { accessView } from "./access.js";
import { address, currentAddress, link } from "./address.js";
import { apiView, configuredApiView, newApiView } from "./api.js";
import { apisView } from "./apis.js";
import { auditView } from "./audit.js";
import { clientView, newClientView } from "./client.js";
import { clientsView } from "./clients.js";
import { ask } from "./dialog.js";
import { button, fault, fill, h, mark, notify, pageHeading } from "./dom.js";
import { forgetUnsaved, hasUnsaved } from "./editor.js";
import { explainView } from "./explain.js";
import { grantsView } from "./grants.js";
import { person } from "./person.js";
import { queryView } from "./query.js";
import { configuredScopeView, newScopeView, scopeView } from "./scope.js";
import { scopesView } from "./scopes.js";
import { ApiError, resumePerson, session } from "./session.js";
import { logo, signInDialog, signInPage } from "./sign-in.js";
import { unusedView } from "./usage.js";

/** @typedef {import("./dom.js").Child[]} Content */
/** @typedef {(parameters: URLSearchParams) => Content | Promise<Content>} View */

/** Each view, with the tab that it belongs to. @type {Map<string, [string, View]>} */
const VIEWS = new Map([
  ["scopes", ["scopes", /** @type {View} */ (scopesView)]],
  ["scope", ["scopes", scopeView]],
  ["configured-scope", ["scopes", configuredScopeView]],
  ["new-scope", ["scopes", newScopeView]],
  ["apis", ["apis", apisView]],
  ["api", ["apis", apiView]],
  ["configured-api", ["apis", configuredApiView]],
  ["new-api", ["apis", newApiView]],
  ["clients", ["clients", clientsView]],
  ["client", ["clients", clientView]],
  ["new-client", ["clients", newClientView]],
  ["explain", ["explain", explainView]],
  ["grants", ["grants", grantsView]],
  ["unused", ["unused", unusedView]],
  ["access", ["access", accessView]],
  ["query", ["access", queryView]],
  ["audit", ["audit", auditView]],
]);

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const tabs = [
  link("Scopes", "scopes"),
  link("APIs", "apis"),
  link("Clients", "clients"),
  link("Grants", "grants"),
  link("Explain", "explain"),
  link("Unused", "unused"),
  link("Access", "access"),
  link("Audit trail", "audit"),
];
const viewer = h("div", { class: "viewer" });
let latest = 0;

await signInPage(main);
session.signInAgain = () => signInDialog().then(showViewer);
const skip = button("Skip to content", () => main.focus(), { class: "skip" });
const brand = h("span", { class: "brand" }, logo(), "Scopemint");
main.before(h("header", {}, skip, brand, h("nav", { "aria-label": "Views" }, tabs), viewer));
fill(main);
showViewer();
showView();

addEventListener("hashchange", async ({ oldURL, newURL }) => {
  if (hasUnsaved()) {
    history.replaceState(null, "", oldURL);
    const content = [h("p", {}, "What you have typed on this page is not saved.")];
    if (!(await ask({ title: "Leave this page?", content, verb: "Discard and leave" }))) return;
    forgetUnsaved();
    history.replaceState(null, "", newURL);
  }
  showView();
});
person.onChange(async () => {
  // Another tab has signed out, or has signed somebody in.
  if (!session.isPerson) return;
  if (!person.hasKey()) location.reload();
  else if (await resumePerson()) showViewer();
});
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey) return;
  if (document.activeElement?.matches("input, textarea, select")) return;
  const search = main.querySelector("[type=search], [role=combobox]");
  if (!(search instanceof HTMLElement)) return;
  event.preventDefault();
  search.focus();
});
for (const tab of tabs) {
  // The address does not change, so no event comes, but people expect fresh rows.
  tab.addEventListener("click", () => tab.hash === location.hash && showView());
}

function showViewer() {
  const owned = session.ownedPrefixes.join(" ");
  const role = owned ? mark("Owner", "", `Of ${owned}`) : mark("Read-only", "warn");
  fill(viewer, !session.mayWrite && role, h("code", {}, session.name), button("Sign out", signOut));
}

async function signOut() {
  try {
    if (session.isPerson) await person.signOut();
  } catch (error) {
    return notify(`You are still signed in: ${/** @type {Error} */ (error).message}.`);
  }
  // Only a new page is sure to hold nothing of the session.
  location.reload();
}

async function showView() {
  if (!VIEWS.has(currentAddress().view)) history.replaceState(null, "", address("scopes"));
  const { view, parameters } = currentAddress();
  const [tab, build] = /** @type {[string, View]} */ (VIEWS.get(view));
  for (const each of tabs) each.ariaCurrent = each.hash === address(tab) ? "page" : null;

  const ticket = ++latest;
  // The old view stays until the new one is ready, and must not take input meanwhile.
  main.inert = true;
  const content = await (async () => build(parameters))().catch(failure);
  if (ticket !== latest) return;
  main.inert = false;
  fill(main, content);
  document.title = `${main.querySelector("h1")?.textContent} · Scopemint`;
  scrollTo(0, 0);
  const first = /** @type {HTMLElement | null} */ (main.querySelector("[autofocus]"));
  (first ?? main).focus({ preventScroll: true });
}

/** @param {unknown} error @returns {Content} */
function failure(error) {
  const isAbsent = error instanceof ApiError && error.code === "NOT_FOUND";
  const title = isAbsent ? "Not found" : "This page could not be shown";
  return [pageHeading({ title, actions: button("Try again", showView) }), fault(error)];
}
