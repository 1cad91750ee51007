// The manual's command blocks, as they are written. The README's are run by the server's own tests.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import {
  copyFile,
  mkdir,
  mkdtemp,
  readdir,
  readFile,
  rm,
  symlink,
  writeFile,
} from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { binary, freePort, startServer } from "./support/server.js";
import { startUpstream } from "./support/upstream.js";

const checkout = fileURLToPath(new URL("..", import.meta.url));
const page = (name) => readFile(join(checkout, name), "utf8");

/** `serve` would never end, so it is stopped once it is ready. */
const PROGRAM = `
scopemint() {
  [ "$1" = serve ] || { "$BINARY" "$@"; return; }
  "$BINARY" "$@" & local node=$!
  curl -sf --retry 30 --retry-all-errors --retry-delay 1 "http://$SCOPEMINT_MANAGEMENT__LISTEN/readyz" > /dev/null && echo "it is ready"
  kill $node; wait $node
}`;

let dev, upstream, home;
before(async () => {
  dev = await startServer();
  upstream = await startUpstream(
    "https://auth.example.com/oauth/callback",
    "the provider's secret",
  );
  home = await mkdtemp(join(tmpdir(), "scopemint-manual-"));
  await mkdir(join(home, "scopemint"));
  await symlink(dev.folder, join(home, "scopemint", "dev"));
});
after(() => Promise.all([dev?.stop(), upstream?.stop(), rm(home, { recursive: true })]));

async function blocks(name, language, after = "") {
  const text = await page(`docs/${name}.md`);
  const found = text.slice(text.indexOf(after)).matchAll(/^```(\w+)\n(.*?)^```/gms);
  return [...found].filter((block) => block[1] === language).map((block) => block[2]);
}

async function run(scripts, cwd, env) {
  const { stdout } = await promisify(execFile)("bash", ["-ec", [PROGRAM, ...scripts].join("\n")], {
    cwd,
    env: { ...process.env, BINARY: binary, XDG_STATE_HOME: home, ...env },
    timeout: 120_000,
  });
  return stdout;
}

/** A folder, and variables that put servers on loopback in the place of those at example.com. */
async function production() {
  const env = {
    SCOPEMINT_DATABASE__URL: await dev.read("database.url"),
    SCOPEMINT_SIGN_IN__ISSUER: upstream.issuer,
    SCOPEMINT_SERVER__LISTEN: "127.0.0.1:0",
    SCOPEMINT_SERVER__SHUTDOWN_DELAY: "0",
    SCOPEMINT_MANAGEMENT__LISTEN: `127.0.0.1:${await freePort()}`,
    PROVIDER_SECRET: "the provider's secret",
  };
  return { env, folder: await mkdtemp(join(home, "production-")) };
}

test("the commands for files and explanations work on a running dev", async () => {
  const pages = await Promise.all(
    ["configuration", "files", "policy"].map((name) => blocks(name, "sh")),
  );
  const [apis] = await blocks("apis", "toml");
  const output = await run([...pages.flat(), `scopemint apply - <<'END'\n${apis}END`], checkout);
  assert.match(output, /tenant:acme: granted/);
  const names = (
    await dev.graphql("{ databaseScopes { edges { node { name } } } }")
  ).databaseScopes.edges.map(({ node }) => node.name);
  assert.ok(names.includes("reports") && names.includes("transfer"), `${names}`);
});

test("the commands of operations.md start the production example", async () => {
  const { env, folder } = await production();
  await copyFile(join(checkout, "config/production.toml"), join(folder, "scopemint.toml"));
  assert.match(await run(await blocks("operations", "sh"), folder, env), /it is ready/);
});

test("the MCP guide's production steps start a server that has its API", async () => {
  const { env, folder } = await production();
  const [config, catalog] = await blocks("mcp", "toml", "## In production");
  const files = { "scopemint.toml": config, "catalog.toml": catalog, "upstream.secret": "secret" };
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);
  const [commands] = await blocks("mcp", "sh", "## In production");
  const output = await run([commands, "scopemint export"], folder, env);
  assert.match(output, /it is ready.*audience = "https:\/\/mcp.example.com\/mcp"/s);
});

test("every link within the manual leads to a file and a heading", async () => {
  const names = (await readdir(join(checkout, "docs"))).filter((name) => name.endsWith(".md"));
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  for (const name of ["README.md", ...names.map((name) => `docs/${name}`)]) {
    for (const [link, path, part] of (await page(name)).matchAll(
      /\]\((?!http)([^)#]*)#?([^)]*)\)/g,
    )) {
      const target = path ? join(name, "..", path) : name;
      const text = await page(target).catch((error) =>
        assert.equal(error.code, "EISDIR", `${name}: ${link}`),
      );
      const headings = [...(text ?? "").matchAll(/^#+ (.*)/gm)].map((found) => anchor(found[1]));
      assert.ok(!part || headings.includes(part), `${name}: ${link}`);
    }
  }
});
