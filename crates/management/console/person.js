// Signing in as a person. The session is a cookie together with a key that all tabs share.

import { ApiError, answerOf, call, postJson } from "./calls.js";

const KEY = "scopemint-session-key";
/** For the way to the identity provider and back, in this tab alone. */
const UNDER_WAY = "scopemint-sign-in";

/** @returns {Promise<{ people: boolean, origin: string }>} whether people can sign in, and where */
const offer = async () => answerOf(await call("/console/sign-in", { method: "GET" }));

export const person = {
  hasKey: () => localStorage.getItem(KEY) !== null,
  headers: () => ({ "x-scopemint-session": localStorage.getItem(KEY) ?? "" }),

  isOffered: async () => (await offer()).people,

  /** Leaves the page for the identity provider. @param {string} [returnTo] a view's address */
  async leaveToSignIn(returnTo = location.hash) {
    const { origin } = await offer();
    // People sign in at one address alone, such as 127.0.0.1 and not localhost.
    if (origin !== location.origin) return location.assign(`${origin}/console#/sign-in`);
    const { url, verifier } = await answerOf(await call("/console/sign-in", {}));
    sessionStorage.setItem(UNDER_WAY, JSON.stringify({ verifier, returnTo }));
    location.assign(url);
  },

  /** Back from the provider: starts the session, and restores the address. @param {string} ticket */
  async arrive(ticket) {
    const { verifier, returnTo } = JSON.parse(sessionStorage.getItem(UNDER_WAY) ?? "{}");
    sessionStorage.removeItem(UNDER_WAY);
    history.replaceState(null, "", returnTo || "#/");
    if (!verifier) throw new ApiError("this sign-in was started in another tab");
    const { key } = await answerOf(await postJson("/console/session", { ticket, verifier }));
    localStorage.setItem(KEY, key);
  },

  /** Throws unless the session has ended on the server. */
  async signOut() {
    const response = await call("/console/session", {
      method: "DELETE",
      headers: person.headers(),
    });
    if (response.status !== 401) await answerOf(response);
    localStorage.removeItem(KEY);
  },

  /** @param {() => void} listener called when another tab signs in or out @param {AbortSignal} [signal] */
  onChange(listener, signal) {
    addEventListener("storage", ({ key }) => key === KEY && listener(), { signal });
  },
};
