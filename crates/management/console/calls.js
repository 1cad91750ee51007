// Calls to the server, and their errors.

/** A refusal by the server, or the lack of an answer. */
export class ApiError extends Error {
  /** @param {string} message @param {string} [code] @param {string} [field] */
  constructor(message, code, field) {
    super(message);
    this.code = code;
    this.field = field;
  }
}

/** @param {string} path @param {RequestInit} request a POST, unless it says otherwise */
export async function call(path, request) {
  try {
    return await fetch(path, { method: "POST", signal: AbortSignal.timeout(60_000), ...request });
  } catch {
    throw new ApiError("the server did not answer", "UNAVAILABLE");
  }
}

/** @param {string} path @param {object} body @param {Record<string, string>} [headers] */
export const postJson = (path, body, headers) =>
  call(path, {
    headers: { ...headers, "content-type": "application/json" },
    body: JSON.stringify(body),
  });

/** @param {Response} response */
export async function jsonOf(response) {
  try {
    return await response.json();
  } catch {
    throw new ApiError(`the answer could not be read (HTTP ${response.status})`, "UNAVAILABLE");
  }
}

/** @param {Response} response @returns {Promise<any>} its JSON; the first error is thrown */
export async function answerOf(response) {
  const answer = await jsonOf(response);
  const [error] = answer.errors ?? [];
  if (error) throw new ApiError(error.message, error.extensions?.code, error.extensions?.field);
  if (answer.error) throw new ApiError(answer.error_description ?? answer.error);
  return answer;
}
