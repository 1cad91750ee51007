// Where a client gets its tokens, and a command to try it.

import { configuration } from "./catalog.js";
import { card, fill, h, quiet } from "./dom.js";

/** @typedef {import("./catalog.js").Client} Client */

/** For a POSIX shell. @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function connectionCard() {
  const content = h("div");
  /** @param {Client} client */
  function show(client) {
    const { text, hint } = command(client);
    const url = [
      h("dt", {}, "Token URL"),
      h("dd", {}, h("code", {}, configuration.token_endpoint)),
    ];
    fill(
      content,
      h("dl", { class: "facts" }, url),
      text && h("pre", { class: "code" }, text),
      quiet(hint),
    );
  }
  return { element: card("Getting a token", content), show };
}

/** @param {Client} client @returns {{ text?: string, hint: string }} */
function command({
  client_id,
  capabilities,
  client_authentication: { primary },
  scopes,
  default_scopes,
}) {
  const field = (/** @type {string} */ text) => `--data-urlencode ${text}`;
  const needed = [];
  const parts = [
    `curl ${quoted(configuration.token_endpoint)}`,
    field(quoted(`client_id=${client_id}`)),
  ];
  if (primary.has_secret) {
    parts.push(field('"client_secret=$CLIENT_SECRET"'));
    needed.push("CLIENT_SECRET");
  } else if (!primary.no_authentication) {
    parts.push(
      "-d client_assertion_type=urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      '-d "client_assertion=$ASSERTION"',
    );
    needed.push("ASSERTION");
  }
  if (capabilities.client_credentials) {
    // A name that ends in punctuation is probably a prefix, which needs a suffix.
    const example = scopes.find(
      (name) => /[a-z\d]$/i.test(name) && !["openid", "offline_access"].includes(name),
    );
    parts.push("-d grant_type=client_credentials");
    if (example && default_scopes.length === 0) parts.push(field(quoted(`scope=${example}`)));
  } else if (capabilities.code) {
    parts.push("-d grant_type=refresh_token", '-d "refresh_token=$REFRESH_TOKEN"');
    needed.push("REFRESH_TOKEN");
  } else {
    return {
      hint: "It has neither client credentials nor the code flow, so there is no one command to try.",
    };
  }
  return { text: parts.join(" \\\n  "), hint: `Set ${needed.join(" and ")} first.` };
}
