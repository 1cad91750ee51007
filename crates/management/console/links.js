// Links to a scope or an API by its name, which lead to the definition that is in force.

import { link } from "./address.js";
import { configuredApi, fixedScope } from "./catalog.js";

/** @param {string} name */
export const scopeLink = (name) =>
  name.startsWith("scopemint:own:")
    ? link(name, "access", {}, "code")
    : link(name, fixedScope(name) ? "configured-scope" : "scope", { name }, "code");

/** @param {string} audience */
export const apiLink = (audience) =>
  link(audience, configuredApi(audience) ? "configured-api" : "api", { audience }, "code");
