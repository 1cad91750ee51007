// Sends any GraphQL document as the viewer.

import { jsonOf } from "./calls.js";
import { card, fill, h, pageHeading } from "./dom.js";
import { literalParagraph, objectField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { send } from "./session.js";

const EXAMPLE = `{
  databaseScopes(first: 5) {
    totalCount
    edges { node { name description } }
  }
}`;

export function queryView() {
  const query = literalParagraph({ name: "query", label: "Query or mutation" });
  query.set(EXAMPLE);
  const variables = objectField({ name: "variables", label: "Variables", placeholder: "Optional" });
  const result = h("div");
  const request = form({
    fields: [query, variables],
    buttons: [submitButton("Run")],
    async submit(values) {
      const answer = await jsonOf(
        await send({ query: values.query ?? "", variables: values.variables ?? {} }),
      );
      fill(result, card("Answer", h("pre", { class: "code" }, JSON.stringify(answer, null, 2))));
    },
  });
  const below = `Programs POST to ${location.origin}/graphql with a management token. Here it runs with your own rights.`;
  return [pageHeading({ title: "GraphQL", below }), h("div", { class: "card" }, request), result];
}
