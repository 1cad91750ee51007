// How a client proves who it is: choosing a credential, rotating a secret, and showing it once.

import { CLIENT, loadClient, mutate } from "./catalog.js";
import { clientToken } from "./client-token.js";
import { ask, openDialog } from "./dialog.js";
import { button, card, fill, h, quiet } from "./dom.js";
import { isStale } from "./editor.js";
import { durationField, selectField, textField } from "./fields.js";
import { moment } from "./format.js";
import { session } from "./session.js";
import { lastUse } from "./usage.js";

/** @typedef {import("./catalog.js").Client} Client */

/** For a new client. `keys` yields the whole `client_authentication` input. */
export function credentialChoice() {
  const kind = selectField({ name: "credential", label: "Credential" }, [
    ["secret", "A generated secret"],
    ["keys", "Keys at a URL (private_key_jwt)"],
    ["workload", "A workload's token"],
    ["none", "None (a public client)"],
  ]);
  const url = textField({ name: "client_authentication", label: "JWKS URL", required: true });
  const workload = [
    textField({ name: "issuer", label: "Trusted issuer", hint: "Its id in the configuration." }),
    textField({
      name: "subject",
      label: "Subject",
      hint: "The token's sub, or its start and a final *.",
    }),
  ];
  const platform = h(
    "div",
    { class: "platform", hidden: true },
    ...workload.map((field) => field.element),
  );
  url.element.hidden = true;
  kind.control.addEventListener("change", () => {
    url.element.hidden = kind.get() !== "keys";
    platform.hidden = kind.get() !== "workload";
  });
  kind.element.append(platform);
  function get() {
    if (kind.get() === "keys") return { primary: { jwks_uri: { uri: url.get() } } };
    const [issuer, subject] = workload.map((field) => field.get() ?? "");
    if (kind.get() === "workload") return { primary: { workload: { issuer, subject } } };
    return kind.get() === "none" ? { primary: { no_authentication: "no_auth" } } : null;
  }
  /** @param {string} message */
  const showError = (message) => (url.element.hidden ? kind : url).showError(message);
  return { kind, keys: { ...url, get, showError } };
}

/**
 * @param {Client} client
 * @param {import("./usage.js").ClientUsage} usage
 * @param {(client: Client) => void} changed
 */
export function credentialsCard(client, usage, changed) {
  let [primaryUse, secondaryUse] = [usage.primary_last_used_at, usage.secondary_last_used_at];
  const facts = h("div");
  const rotation = button("Rotate secret", rotate);
  const buttons = h("div", { class: "buttons" }, rotation);

  async function rotate() {
    const { client_id } = client;
    const overlap = durationField({
      name: "keep_previous_for",
      label: "Keep the old secret for",
      required: true,
      hint: "Time to deploy the new one. With 0 the old one stops at once.",
    });
    overlap.set(3600);
    let secret = "";
    /** @param {import("./form.js").Values} values */
    async function action(values) {
      const input = { client_id, ...values, expected_version: client.meta.version };
      try {
        const selection = `client { ${CLIENT} } generated_secret`;
        const result = await mutate("rotateDatabaseClientSecretById", input, selection);
        secret = result.generated_secret;
        clientToken.noteNewSecret({ client_id, client_secret: secret });
        [primaryUse, secondaryUse] = [null, primaryUse];
        changed(result.client);
      } catch (error) {
        if (!isStale(error)) throw error;
        changed(await loadClient(client_id));
        throw new Error(
          "Somebody else changed this client, perhaps its secret. Nothing was rotated. " +
            "Check its history, or rotate again.",
        );
      }
    }
    const title = `Rotate the secret of ${client_id}?`;
    const content = [h("p", {}, "A new secret is generated and shown once.")];
    const question = { title, content, fields: [overlap], verb: "Rotate", style: "primary" };
    if (await ask({ ...question, action })) await showSecret(client_id, secret);
  }

  /** @param {Client} now */
  function show(now) {
    client = now;
    const { primary, secondary, secondary_verifier_expiration: end } = now.client_authentication;
    const overlaps = secondary && (end === null || end * 1000 > Date.now());
    const until = end === null ? "with no end" : `until ${moment(end)}`;
    const previous =
      overlaps && quiet(`The previous credential also works, ${until}. ${lastUse(secondaryUse)}.`);
    const used = !primary.no_authentication && quiet(`${lastUse(primaryUse)}.`);
    fill(facts, h("p", {}, describe(primary)), used, previous);
    buttons.hidden = !session.mayWrite || !primary.has_secret;
  }
  return { element: card("Credentials", facts, buttons), show };
}

/** @param {import("./catalog.js").Verifier} verifier */
function describe(verifier) {
  if (verifier.has_secret) return "A secret. Only its hash is stored.";
  if (verifier.jwks_uri) return `Signed assertions, with the keys at ${verifier.jwks_uri.uri}`;
  if (verifier.workload) {
    const { issuer, subject, claims } = verifier.workload;
    return `A token of ${issuer} for ${subject}${claims ? `, with ${JSON.stringify(claims)}` : ""}`;
  }
  if (verifier.no_authentication) return "None: it is a public client.";
  return "Signed assertions, with stored keys.";
}

/** @param {string} clientId @param {string} secret @returns {Promise<void>} once it is closed */
export function showSecret(clientId, secret) {
  const field = textField({ name: "secret", label: "Client secret" });
  field.set(secret);
  field.control.readOnly = true;
  field.control.classList.add("code");
  field.control.addEventListener("focus", () => field.control.select());
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(secret);
      copy.textContent = "Copied";
    } catch {
      // Browsers offer the clipboard only over https and on loopback.
      field.control.focus();
      field.showError("the browser refused to copy it; it is selected, so copy it yourself");
    }
  });
  const done = button("Done", () => dialog.element.close(), { class: "primary" });
  const dialog = openDialog(
    `The secret of ${clientId}`,
    h("p", { class: "warning" }, "Copy it now. It is never shown again."),
    field.element,
    h("div", { class: "buttons" }, copy, done),
  );
  return dialog.closed;
}
