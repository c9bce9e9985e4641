// Starts a real Remit and the app, and gives the tests people who use the app as a browser would.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, mock } from "node:test";
import { setTimeout } from "node:timers/promises";

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
export const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const data = mkdtempSync(join(tmpdir(), "helpdesk-"));
Object.assign(process.env, {
  HELPDESK_URL: url, HELPDESK_DATABASE: ":memory:",
  REMIT_TOKEN: randomBytes(16).toString("hex"), REMIT_WEBHOOK_SECRET: `whsec_${randomBytes(32).toString("base64")}`,
});
execFileSync("remit", ["schema", "write", "schema.zed", "--data-dir", data]);
const child = spawn("remit", [
  "serve", "--json", "--log-level", "warn", "--data-dir", data, "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0", "--webhook-url", `${url}/webhook`,
], { stdio: ["ignore", "pipe", "inherit"] });
const exited = once(child, "exit");
process.on("exit", () => child.kill());

export async function stopRemit() {
  child.kill();
  await exited;
}

after(async () => {
  await stopRemit();
  server.close().closeAllConnections();
  rmSync(data, { recursive: true });
});

const { value: started } = await createInterface(child.stdout)[Symbol.asyncIterator]().next();
assert.ok(started, "remit serve did not start");
process.env.HELPDESK_REMIT_URL = `http://${JSON.parse(started).http_addr}`;

// The app reads its settings as it is imported.
server.on("request", (await import("../src/app.js")).app);
export const { remit } = await import("../src/access.js");
export const { one } = await import("../src/db.js");

const printed = mock.method(console, "log", () => {});

export const mailTo = (email: string) => printed.mock.calls.map((call) => String(call.arguments[0])).filter((line) => line.startsWith(`Mail to ${email}: `));

export async function eventually(happened: () => unknown) {
  for (const deadline = Date.now() + 60_000; !happened(); await setTimeout(20)) assert.ok(Date.now() < deadline, `never true: ${happened}`);
}

export class Person {
  #cookie = "";
  readonly email: string;

  constructor(readonly name: string) {
    this.email = `${name.toLowerCase()}.${randomBytes(4).toString("hex")}@example.com`;
  }

  get id() { return one<{ id: string }>("SELECT id FROM users WHERE email = ?", [this.email])!.id; }

  async visit(path: string, form?: Record<string, string>) {
    const response = await fetch(new URL(path, url), {
      method: form ? "POST" : "GET", body: form && new URLSearchParams(form), headers: { Cookie: this.#cookie }, redirect: "manual",
    });
    this.#cookie = response.headers.get("Set-Cookie")?.split(";")[0] ?? this.#cookie;
    return { status: response.status, text: await response.text(), location: response.headers.get("Location") ?? "" };
  }

  // submit sends a form that must succeed, and returns where it leads.
  async submit(path: string, form: Record<string, string> = {}) {
    const { status, location } = await this.visit(path, form);
    assert.equal(status, 302, path);
    return location;
  }

  async signIn() {
    await this.visit("/sign-in", { name: this.name, email: this.email });
    const link = mailTo(this.email).filter((mail) => mail.includes("/sign-in/")).at(-1)!.split(" ").at(-1)!;
    assert.equal((await this.visit(link)).status, 302);
    return this;
  }

  async titles(list: string) {
    return [...(await this.visit(list)).text.matchAll(/<a href="\/tickets\/[^"]*">(.*?)<\/a>/g)].map((match) => match[1]);
  }

  async buttons(ticket: string) {
    return [...(await this.visit(ticket)).text.matchAll(/<button>(.*?)</g)].map((match) => match[1]);
  }
}
