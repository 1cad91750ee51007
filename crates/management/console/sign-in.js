// Asks for a management client's credentials.

import { loadConfiguration } from "./catalog.js";
import { openDialog } from "./dialog.js";
import { fill, h, quiet } from "./dom.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { ApiError, session, signIn } from "./session.js";

export const logo = () => h("img", { src: "/console/icon.svg", alt: "" });

/** @param {HTMLElement} main @returns {Promise<void>} settled once somebody has signed in */
export function signInPage(main) {
  return new Promise((resolve) => {
    const content = [
      logo(),
      h("h1", {}, "Sign in to Scopemint"),
      quiet("Use a client that is allowed scopemint:admin, or scopemint:read to only look."),
      signInForm(() => loadConfiguration().then(resolve)),
    ];
    fill(main, h("div", { class: "card sign-in" }, content));
    main.querySelector("input")?.focus();
  });
}

/** Asks over the current view, which keeps what has been typed into it. */
export async function signInDialog() {
  let isSignedIn = false;
  const { element, closed } = openDialog(
    "Sign in again",
    quiet("Your credentials no longer work. What you have typed is kept."),
    signInForm(async () => {
      isSignedIn = true;
      element.close();
    }),
  );
  await closed;
  if (!isSignedIn) throw new ApiError("you are not signed in");
}

/** @param {() => Promise<void>} done */
function signInForm(done) {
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
  id.set(session.clientId);
  return form({
    fields: [id, secret],
    buttons: [submitButton("Sign in")],
    async submit({ client_id, client_secret }) {
      await signIn({ client_id, client_secret });
      await done();
    },
  });
}
