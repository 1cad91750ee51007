import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";
import * as graphql from "graphql";
import { auditServer } from "graphql-http";
import { startServer } from "./support/server.js";

let server;
before(async () => (server = await startServer()));
after(() => server?.stop());

async function introspect(options) {
  return graphql.buildClientSchema(await server.graphql(graphql.getIntrospectionQuery(options)));
}

/** Without the directives and the schema's description, which async-graphql supplies itself. */
function printTypes(schema) {
  const types = new graphql.GraphQLSchema({
    ...schema.toConfig(),
    directives: [],
    description: null,
  });
  return graphql.printSchema(graphql.lexicographicSortSchema(types));
}

test("graphql-http's audit finds no error", async (t) => {
  const token = await server.adminToken();
  const results = await auditServer({
    url: `${server.management}/graphql`,
    fetchFn(url, options) {
      const headers = new Headers(options?.headers);
      headers.set("authorization", `Bearer ${token}`);
      return fetch(url, { ...options, headers });
    },
  });
  const report = ({ status, id, name, reason }) => `${status} ${id}: ${name}: ${reason}`;
  const findings = results.filter(({ status }) => status !== "ok");
  for (const finding of findings) t.diagnostic(report(finding));
  t.diagnostic(`${results.length - findings.length} of ${results.length} audits are ok`);

  assert.ok(results.some(({ name }) => name.startsWith("MUST")));
  assert.deepEqual(findings.filter(({ status }) => status === "error").map(report), []);
});

const everyOption = {
  descriptions: true,
  specifiedByUrl: true,
  directiveIsRepeatable: true,
  schemaDescription: true,
  inputValueDeprecation: true,
  oneOf: true,
};
for (const [name, options] of Object.entries({ "no option": {}, "every option": everyOption })) {
  test(`the introspection query with ${name} yields the checked-in schema`, async () => {
    const schema = await introspect(options);
    assert.deepEqual(graphql.validateSchema(schema), []);
    const text = await readFile(new URL("../docs/schema.graphql", import.meta.url), "utf8");
    assert.equal(printTypes(schema), printTypes(graphql.buildSchema(text)));
  });
}

test("every type, field, argument and enum value has a description", async () => {
  const types = Object.values((await introspect()).getTypeMap()).filter(
    (type) => !graphql.isIntrospectionType(type) && !graphql.isSpecifiedScalarType(type),
  );
  const descriptions = new Map();
  for (const type of types) {
    descriptions.set(type.name, type.description);
    for (const member of type.getValues?.() ?? Object.values(type.getFields?.() ?? {})) {
      descriptions.set(`${type.name}.${member.name}`, member.description);
      for (const argument of member.args ?? []) {
        descriptions.set(`${type.name}.${member.name}(${argument.name})`, argument.description);
      }
    }
  }
  assert.ok(descriptions.has("Query.databaseScopes(namePrefix)"));
  const bare = [...descriptions.keys()].filter((name) => !descriptions.get(name)?.trim());
  assert.deepEqual(bare, []);
});
