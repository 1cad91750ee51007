import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import * as graphql from "graphql";

const read = (path) => readFile(new URL(path, import.meta.url), "utf8");

/**
 * The default of each argument and input field. graphql's own checks skip those of input fields.
 * @param {graphql.GraphQLSchema} schema
 * @returns {Map<string, string>}
 */
function defaults(schema) {
  const found = new Map();
  const note = (place, { defaultValue, type }) => {
    if (defaultValue === undefined) return;
    found.set(place, graphql.print(graphql.astFromValue(defaultValue, type)));
  };
  for (const type of Object.values(schema.getTypeMap())) {
    for (const field of Object.values(type.getFields?.() ?? {})) {
      note(`${type.name}.${field.name}`, field);
      for (const arg of field.args ?? []) note(`${type.name}.${field.name}(${arg.name})`, arg);
    }
  }
  return found;
}

/**
 * What would break a client of the schema `before`.
 * @param {string} before
 * @param {string} after
 * @returns {string[]}
 */
function breakingChanges(before, after) {
  const [old, current] = [before, after].map((source) => graphql.buildSchema(source));
  const kept = defaults(current);
  const changed = [...defaults(old)].filter(([place, value]) => kept.get(place) !== value);
  return [
    ...graphql.findBreakingChanges(old, current).map((change) => change.description),
    ...changed.map(([place, value]) => `${place} no longer defaults to ${value}.`),
  ];
}

for (const release of ["60c3a8b", "dcea974"]) {
  test(`today's schema breaks no client of the release ${release}`, async () => {
    const released = await read(`../crates/scopemint/tests/released/${release}/schema.graphql`);
    assert.deepEqual(breakingChanges(released, await read("../docs/schema.graphql")), []);
  });
}

test("a removed field and a changed or removed default count as breaking", () => {
  const before = "input I { a: Int = 1 } type Query { f(i: I, n: Int = 2): Int, g: Int }";
  const after = "input I { a: Int = 3, b: Int } type Query { f(i: I, n: Int): Int, h: Int }";
  assert.deepEqual(breakingChanges(before, after), [
    "Query.g was removed.",
    "I.a no longer defaults to 1.",
    "Query.f(n) no longer defaults to 2.",
  ]);
});
