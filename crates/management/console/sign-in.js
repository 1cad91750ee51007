// Asks who is there: a person, or a management client.

import { currentAddress } from "./address.js";
import { loadConfiguration } from "./catalog.js";
import { openDialog } from "./dialog.js";
import { fault, fill, h, quiet } from "./dom.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { person } from "./person.js";
import { ApiError, resumePerson, session, signInAsClient } from "./session.js";

const WITH_ACCOUNT = "Sign in with your account";

export const logo = () => h("img", { src: "/console/icon.svg", alt: "" });

/** @param {HTMLElement} main @returns {Promise<void>} settled once somebody has signed in */
export async function signInPage(main) {
  const { view, parameters } = currentAddress();
  const problem = h("div");
  try {
    if (view === "signed-in") await person.arrive(parameters.get("ticket") ?? "");
    if (await resumePerson()) return await loadConfiguration();
    if (view === "sign-in") await person.leaveToSignIn("#/");
  } catch (error) {
    fill(problem, fault(error));
  }
  const hasPeople = await person.isOffered().catch(() => false);
  return new Promise((resolve) => {
    const asPerson = form({
      fields: [],
      buttons: [submitButton(WITH_ACCOUNT)],
      submit: () => person.leaveToSignIn(),
    });
    const content = [
      logo(),
      h("h1", {}, "Sign in to Scopemint"),
      problem,
      hasPeople && asPerson,
      hasPeople && h("h2", {}, "Or as a client"),
      quiet("Use a client that is allowed scopemint:admin, or scopemint:read to only look."),
      clientForm(() => loadConfiguration().then(resolve), hasPeople ? "" : "primary"),
    ];
    fill(main, h("div", { class: "card sign-in" }, content));
    /** @type {HTMLElement | null} */ (main.querySelector("button, input"))?.focus();
  });
}

/** Asks over the current view, which keeps what has been typed into it. */
export async function signInDialog() {
  let isSignedIn = false;
  async function done() {
    isSignedIn = true;
    element.close();
  }
  const inNewTab = h(
    "a",
    { href: "/console#/sign-in", target: "_blank", class: "button primary" },
    WITH_ACCOUNT,
  );
  const content = session.isPerson
    ? [
        quiet(
          "Your session has ended. Sign in on a new tab, and this one goes on with what you have typed.",
        ),
        h("div", { class: "buttons" }, inNewTab),
      ]
    : [
        quiet("Your credentials no longer work. What you have typed is kept."),
        clientForm(done, "primary"),
      ];
  const { element, closed } = openDialog("Sign in again", ...content);
  const listening = new AbortController();
  if (session.isPerson)
    person.onChange(async () => (await resumePerson()) && done(), listening.signal);
  await closed;
  listening.abort();
  if (!isSignedIn) throw new ApiError("you are not signed in");
}

/** @param {() => Promise<void>} done @param {string} style the class of its button */
function clientForm(done, style) {
  const id = textField({
    name: "client_id",
    label: "Client ID",
    required: true,
    autocomplete: "username",
  });
  const secret = textField({
    name: "client_secret",
    label: "Client secret",
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const scope = textField({
    name: "scope",
    label: "Owner's scope",
    placeholder: "scopemint:own:orders:",
  });
  id.set(session.clientId);
  return form({
    fields: [id, secret, scope],
    layout: [
      id.element,
      secret.element,
      h("details", {}, h("summary", {}, "For one team's client"), scope.element),
    ],
    buttons: [submitButton("Sign in", style)],
    async submit({ client_id, client_secret, scope }) {
      await signInAsClient({ client_id, client_secret, scope });
      await done();
    },
  });
}
