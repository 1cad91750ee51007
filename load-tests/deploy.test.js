// The container files, as far as they can be checked with no container engine.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, relative, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, before, describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { binary, startServer } from "../interop/support/server.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (/** @type {string[]} */ ...path) => fs.readFileSync(resolve(root, ...path), "utf8");

/**
 * @param {string[]} command
 * @param {import("node:child_process").ExecFileSyncOptions} [options]
 */
function run([program, ...args], options) {
  const defaults = { cwd: root, stdio: /** @type {const} */ ("pipe"), timeout: 60_000 };
  return execFileSync(program, args, { ...defaults, ...options }).toString();
}

describe("docker-compose.yml", () => {
  const compose = spawnSync("docker-compose", ["--version"]).error
    ? ["docker", "compose"]
    : ["docker-compose"];

  test("is valid, with and without the k6 profile", () => {
    const services = (/** @type {string[]} */ ...flags) =>
      run([...compose, ...flags, "config", "--services"]).split("\n");
    assert.ok(services().includes("node-2"));
    assert.ok(services("--profile", "k6").includes("k6"));
  });

  test("publishes ports on loopback only", () => {
    const lists = [...read("docker-compose.yml").matchAll(/^ +ports:(.*)$/gm)];
    assert.notDeepEqual(lists, []);
    for (const port of lists.flatMap(([, list]) => JSON.parse(list))) {
      assert.match(port, /^127\.0\.0\.1:\d+:\d+$/);
    }
  });

  test("mounts only files that exist", () => {
    for (const [, path] of read("docker-compose.yml").matchAll(/- (\.\/[^:]+):/g)) {
      assert.ok(fs.existsSync(join(root, path)), path);
    }
  });
});

describe("the image", () => {
  test("does not run as root", () => {
    assert.match(read("Dockerfile").split("FROM ").at(-1) ?? "", /^USER [1-9]\d*:/m);
  });

  test("is built from a context that holds the target of every link in the crates", () => {
    const context = [...read(".dockerignore").matchAll(/^!(.+)$/gm)].map(([, name]) => name);
    for (const link of run(["find", "crates", "-type", "l"]).trim().split("\n")) {
      const target = relative(fs.realpathSync(root), fs.realpathSync(join(root, link)));
      assert.ok(context.includes(target.split("/")[0]), `${link} needs ${target}`);
    }
  });
});

describe("Prometheus", () => {
  test("accepts its configuration and the alert rules", () => {
    run(["promtool", "check", "config", "deploy/prometheus.yml"]);
    run(["promtool", "check", "rules", "deploy/alerts.yml"]);
  });

  test("raises every alert for a bad node, and none for a good one", () => {
    run(["promtool", "test", "rules", "deploy/alerts.test.yml"]);
    for (const [, name] of read("deploy/alerts.yml").matchAll(/alert: (\w+)/g)) {
      assert.ok(read("deploy/alerts.test.yml").includes(`alertname: ${name}\n`), name);
    }
  });
});

describe("the nodes' configuration", () => {
  const SECRETS = ["admin/secret", "database/password", "signing/signing.pem"];
  /** @type {(() => unknown)[]} */
  const undo = [];
  /** @type {{ server: string, management: string }[]} */
  const nodes = [];
  let folder = "";

  before(async () => {
    const postgres = await startServer();
    undo.push(postgres.stop);
    folder = generateSecrets();
    fs.copyFileSync(join(root, "deploy/scopemint.toml"), join(folder, "scopemint.toml"));
    // The host `postgres` exists only inside Compose.
    fs.writeFileSync(join(folder, "secrets/database/url"), await postgres.read("database.url"));
    nodes.push(await startNode(), await startNode());
  });
  after(async () => {
    for (const step of undo.reverse()) await step();
  });

  test("has secrets that are private, new to each installation, and kept at a restart", () => {
    const other = generateSecrets();
    const secretsOf = (/** @type {string} */ place) =>
      SECRETS.map((name) => read(place, "secrets", name));
    const first = secretsOf(other);
    secretsOf(folder).forEach((secret, index) => assert.notEqual(secret, first[index]));
    assert.deepEqual(secretsOf(generateSecrets(other)), first);
    for (const name of [...SECRETS, "database/url"]) {
      assert.equal(fs.statSync(join(other, "secrets", name)).mode & 0o077, 0, name);
    }
    assert.match(first[1], /^[0-9a-f]{64}$/);
    const url = `postgres://scopemint:${first[1]}@postgres:5432/scopemint\n`;
    assert.equal(read(other, "secrets/database/url"), url);
  });

  test("makes two ready nodes, each of which accepts the other's tokens", async () => {
    for (const [issuing, other] of [nodes, nodes.toReversed()]) {
      assert.equal((await fetch(`http://${issuing.management}/readyz`)).status, 200);
      const answer = await requestToken(issuing.server, read(folder, "secrets/admin/secret"));
      const { access_token } = /** @type {{ access_token: string }} */ (await answer.json());
      const keys = createRemoteJWKSet(new URL(`http://${other.server}/oauth/jwks`));
      await jwtVerify(access_token, keys, { issuer: "http://127.0.0.1:8080" });
    }
  });

  test("serves the k6 profile's default scenario", () => {
    const env = {
      SERVER_URLS: nodes.map(({ server }) => `http://${server}`).join(),
      MANAGEMENT_URL: `http://${nodes[0].management}`,
      ADMIN_SECRET_FILE: join(folder, "secrets/admin/secret"),
      CLIENTS: "2",
    };
    run([process.execPath, "load-tests/adapter/run.js", "load-tests/k6/steady.js"], { env });
  });

  test("exports metrics that promtool accepts, with all that the alerts name", async () => {
    const [{ server, management }] = nodes;
    // The series of a refusal appear with the first one.
    assert.equal((await requestToken(server, "wrong")).status, 401);
    const metrics = await (await fetch(`http://${management}/metrics`)).text();
    run(["promtool", "check", "metrics"], { input: metrics });

    const exported = new Set(metrics.match(/^scopemint_\w+/gm));
    const named = read("deploy/alerts.yml").match(/scopemint_\w+/g) ?? [];
    assert.notDeepEqual(named, []);
    const missing = named.filter((name) => !exported.has(name));
    assert.deepEqual(missing, []);
  });

  /** @param {string} [cwd] */
  function generateSecrets(cwd = fs.mkdtempSync(join(tmpdir(), "scopemint-deploy-"))) {
    undo.push(() => fs.rmSync(cwd, { recursive: true, force: true }));
    const env = { PATH: dirname(resolve(binary)) + delimiter + process.env.PATH };
    run(["sh", join(root, "deploy/generate-secrets.sh")], { cwd, env });
    return cwd;
  }

  /** As the image starts it, but on loopback. */
  async function startNode() {
    const listen = "127.0.0.1:0";
    const env = { SCOPEMINT_SERVER__LISTEN: listen, SCOPEMINT_MANAGEMENT__LISTEN: listen };
    const child = spawn(resolve(binary), ["serve"], { cwd: folder, env, timeout: 300_000 });
    const exited = once(child, "exit");
    undo.push(() => (child.kill("SIGKILL"), exited));
    let log = "";
    for await (const line of createInterface(child.stderr)) {
      if (line.includes('"ready"')) return JSON.parse(line);
      log += `${line}\n`;
    }
    throw new Error(`the node did not start:\n${log}`);
  }
});

/**
 * @param {string} server its address
 * @param {string} client_secret
 */
function requestToken(server, client_secret) {
  const form = { grant_type: "client_credentials", client_id: "admin", scope: "scopemint:read" };
  const body = new URLSearchParams({ ...form, client_secret });
  return fetch(`http://${server}/oauth/token`, { method: "POST", body });
}
