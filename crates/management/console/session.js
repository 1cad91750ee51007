// Who is signed in, what they may do, and their GraphQL calls.

import { ApiError, answerOf, postJson } from "./calls.js";
import { clientToken } from "./client-token.js";
import { person } from "./person.js";

export { ApiError };

const VIEWER = "{ viewer { client_id may_write owned_prefixes person { name } } }";

/** @type {Promise<void> | undefined} */
let renewal;

export const session = {
  /** Empty for a person. */
  clientId: "",
  name: "",
  isPerson: false,
  /** Whether the viewer is an administrator. */
  mayWrite: false,
  /** @type {string[]} */
  ownedPrefixes: [],
  /** @type {() => Promise<void>} asks to sign in when the session or the credentials no longer work */
  signInAgain: async () => {},

  /** Whether the viewer has any say in any scope. */
  ownsAny: () => session.mayWrite || session.ownedPrefixes.length > 0,

  /** Whether the viewer has a say in the scope of this name. @param {string} name */
  owns: (name) =>
    session.mayWrite ||
    (!/^(openid$|offline_access$|scopemint:)/.test(name) &&
      session.ownedPrefixes.some((prefix) => name.startsWith(prefix))),
};

/** @param {import("./client-token.js").Credentials} given */
export async function signInAsClient(given) {
  await clientToken.renew(given);
  adopt(await answerOf(await postJson("/graphql", { query: VIEWER }, clientToken.headers())));
}

/** @returns {Promise<boolean>} whether this browser has a person's session */
export async function resumePerson() {
  if (!person.hasKey()) return false;
  const response = await postJson("/graphql", { query: VIEWER }, person.headers());
  if (response.status === 401) return false;
  adopt(await answerOf(response));
  return true;
}

/** @param {{ data: { viewer: any } }} answer */
function adopt({ data: { viewer } }) {
  session.isPerson = viewer.person !== null;
  session.clientId = session.isPerson ? "" : viewer.client_id;
  session.name = viewer.person?.name ?? viewer.client_id;
  session.mayWrite = viewer.may_write;
  session.ownedPrefixes = viewer.owned_prefixes;
}

/**
 * @param {string} query
 * @param {object} [variables]
 * @returns {Promise<any>} the `data`; the first error is thrown as an `ApiError`
 */
export async function graphql(query, variables = {}) {
  const response = await send({ query, variables });
  const { data } = await answerOf(response);
  if (!data) throw new ApiError(`the answer has no data (HTTP ${response.status})`, "UNAVAILABLE");
  return data;
}

/** @param {{ query: string, variables: object }} request */
export async function send(request) {
  const headers = () => (session.isPerson ? person : clientToken).headers();
  if (!session.isPerson && clientToken.isDue()) await renew();
  const used = headers();
  const response = await postJson("/graphql", request, used);
  if (response.status !== 401) return response;
  // A 401 comes before anything is run, so even a mutation is safe to send again.
  if (JSON.stringify(headers()) === JSON.stringify(used)) await renew();
  return postJson("/graphql", request, headers());
}

/** Calls that wait at the same time share one renewal, and so one sign-in dialog. */
function renew() {
  renewal ??= (async () => {
    if (session.isPerson) return session.signInAgain();
    try {
      await clientToken.renew();
    } catch (error) {
      if (!(error instanceof ApiError && error.code === "REFUSED")) throw error;
      await session.signInAgain();
    }
  })().finally(() => (renewal = undefined));
  return renewal;
}
