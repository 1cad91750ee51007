// One client: creating it, its settings, its status, and deleting it.

import { go, link } from "./address.js";
import { CLIENT, loadClient, mutate } from "./catalog.js";
import { clientFields, clientInput, clientValues } from "./client-fields.js";
import { scopesCard } from "./client-scopes.js";
import { connectionCard } from "./connection-card.js";
import { credentialChoice, credentialsCard, showSecret } from "./credentials.js";
import { ask } from "./dialog.js";
import { button, card, fill, h, notify, pageHeading, quiet, warningList } from "./dom.js";
import { editor, forgetUnsaved, guardTyping } from "./editor.js";
import { textField } from "./fields.js";
import { form, sideBySide, submitButton } from "./form.js";
import { moment } from "./format.js";
import { statusMark } from "./marks.js";
import { session } from "./session.js";
import { lastUse, loadClientUsage } from "./usage.js";

/** @typedef {import("./catalog.js").Client} Client */

const backLink = () => link("All clients", "clients", {}, "back");

export function newClientView() {
  const id = textField({
    name: "client_id",
    label: "Client ID",
    placeholder: "Generated if empty",
    hint: "It can never be changed.",
  });
  id.control.autofocus = true;
  const { kind, keys } = credentialChoice();
  const { fields, layout } = clientFields();
  fields.find(({ name }) => name === "capabilities")?.set(["client_credentials"]);
  const creation = form({
    fields: [id, kind, keys, ...fields],
    layout: [sideBySide(id, kind), keys.element, ...layout],
    buttons: [submitButton("Create client"), link("Cancel", "clients", {}, "button")],
    async submit(values) {
      const input = clientInput(values, values);
      delete input[kind.name];
      const selection = "client { client_id } generated_secret";
      const created = await mutate("createDatabaseClient", { fields: input }, selection);
      const { client_id } = created.client;
      forgetUnsaved();
      if (created.generated_secret) await showSecret(client_id, created.generated_secret);
      notify(`Created ${client_id}.`);
      go("client", { id: client_id });
    },
  });
  const below = "You assign its scopes in the next step.";
  const heading = pageHeading({ title: "New client", above: backLink(), below });
  return [h("div", { class: "narrow" }, heading, card("Settings", guardTyping(creation)))];
}

/** @param {URLSearchParams} parameters */
export async function clientView(parameters) {
  let client = await loadClient(parameters.get("id") ?? "");
  const { client_id } = client;
  const usage = await loadClientUsage(client_id);

  const settings = editor({
    noun: "client",
    row: client,
    ...clientFields(),
    valuesOf: clientValues,
    load: () => loadClient(client_id),
    async save(changes, expected_version, all) {
      const input = { client_id, fields: clientInput(changes, all), expected_version };
      return (await mutate("updateDatabaseClientById", input, `client { ${CLIENT} }`)).client;
    },
    onChange: show,
  });
  const scopes = scopesCard(client, usage, changed);
  const credentials = credentialsCard(client, usage, changed);
  const connection = connectionCard();
  const toggle = button("", async () => {
    if (await toggleStatus(client, changed)) toggle.focus();
  });
  const actions = [
    link("Explain", "explain", { client: client_id }, "button"),
    client.capabilities.code && link("Its grants", "grants", { client: client_id }, "button"),
    link("History", "audit", { client: client_id }, "button"),
    session.mayWrite && toggle,
    session.mayWrite && button("Delete", () => deleteClient(client_id), { class: "danger" }),
  ];
  const top = h("div");

  /** @param {Client} now */
  function changed(now) {
    // Answers to quick clicks may pass each other.
    if (now.meta.version < client.meta.version) return;
    settings.follow(now);
    show(now);
  }

  /** @param {Client} now */
  function show(now) {
    client = now;
    toggle.textContent = now.status === "ACTIVE" ? "Disable" : "Enable";
    toggle.hidden = now.status === "REVOKED";
    const time = `Changed ${moment(now.meta.lastModified)} · ${lastUse(usage.last_used_at)}`;
    const below = [statusMark(now), h("code", {}, client_id), h("span", {}, `· ${time}`)];
    const heading = pageHeading({ title: now.name, above: backLink(), below, actions });
    fill(top, heading, warningList(now.meta.warnings));
    scopes.show(now);
    credentials.show(now);
    connection.show(now);
  }
  show(client);

  const side = h("div", {}, credentials.element, scopes.element, connection.element);
  return [top, h("div", { class: "columns even" }, side, card("Settings", settings.element))];
}

/** @param {string} id */
function lockOutWarning(id) {
  const text = "You are signed in as this client, and will lose access to the console.";
  return id === session.clientId && h("p", { class: "warning" }, text);
}

/** @param {Client} client @param {(client: Client) => void} changed */
function toggleStatus({ client_id, status }, changed) {
  const isActive = status === "ACTIVE";
  const verb = isActive ? "Disable" : "Enable";
  const effect = isActive
    ? "It gets no tokens until it is enabled again. Its users' grants are kept."
    : "It can get tokens again.";
  return ask({
    title: `${verb} ${client_id}?`,
    content: [h("p", {}, effect), lockOutWarning(client_id)],
    verb: `${verb} client`,
    style: isActive ? undefined : "primary",
    async action() {
      const input = { client_id, status: isActive ? "INACTIVE" : "ACTIVE" };
      const result = await mutate("setDatabaseClientStatusById", input, `client { ${CLIENT} }`);
      changed(result.client);
      notify(`${verb}d ${client_id}.`);
    },
  });
}

/** @param {string} client_id */
async function deleteClient(client_id) {
  const isDeleted = await ask({
    title: `Delete ${client_id}?`,
    content: [
      h("p", {}, "Its credentials stop working, and all its users' grants end."),
      quiet("This cannot be undone."),
      lockOutWarning(client_id),
    ],
    verb: "Delete client",
    action: () => mutate("deleteDatabaseClientById", { client_id }, "deleted"),
  });
  if (!isDeleted) return;
  forgetUnsaved();
  notify(`Deleted ${client_id}.`);
  go("clients");
}
