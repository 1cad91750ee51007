// The seeded scopes and clients. Every value has 13 characters, so all tokens are of one size.

import { randomBytes } from "node:crypto";

export const AUDIENCE = "https://api.example.com";
export const SMALL_CATALOG = 100;

/** Every client lists it. */
export const SHARED = scopeName(0);
/** Only the first client lists it. */
export const ALONE = "alone-0000001";
/** An expression decides about it. */
export const GATED = "gated-0000001";
export const PREFIX = "item:";
/** How many scopes are not numbered. */
export const SPECIAL = [ALONE, GATED, PREFIX].length;
/** The numbered scopes of the small catalog. The active clients use all of them. */
export const IN_USE = range(0, SMALL_CATALOG - SPECIAL).map(scopeName);

// With a client's number it has the 43 characters of a generated secret.
const SECRET_STEM = randomBytes(32).toString("base64url").slice(0, 37);

/** @typedef {{ id: string, secret: string, scopes: string[] }} Client */

/**
 * An active client is the same in both catalogs. Any other has four scopes of its own, so that
 * its first request finds nothing cached.
 *
 * @param {number} number from 1
 * @param {number} active how many clients are active
 * @returns {Client} with the five scopes that it asks for
 */
export function client(number, active) {
  const digits = String(number).padStart(6, "0");
  const own = range(0, 4).map((index) =>
    number <= active
      ? 1 + ((number * 4 + index) % (IN_USE.length - 1))
      : IN_USE.length + (number - active - 1) * 10 + index,
  );
  const scopes = [SHARED, ...own.map(scopeName)];
  return { id: `client-${digits}`, secret: SECRET_STEM + digits, scopes };
}

/** @param {number} number */
export function scopeName(number) {
  return `scope-${String(number).padStart(7, "0")}`;
}

/**
 * @param {number} first
 * @param {number} length
 */
export function range(first, length) {
  return Array.from({ length }, (_, index) => first + index);
}
