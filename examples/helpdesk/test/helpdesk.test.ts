import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually, mailTo, one, Person, remit, stopRemit, url } from "./rig.js";

// company has an owner, an agent and two plain members, and a ticket that Carol has opened.
async function company() {
  const ada = await new Person("Ada").signIn();
  const list = await ada.submit("/companies", { name: "Acme" });
  async function join(name: string, terms = {}) {
    const person = new Person(name);
    await ada.submit(`${list}/invitations`, { email: person.email, ...terms });
    return person.signIn();
  }
  const [bob, carol, dan] = [await join("Bob", { agent: "on" }), await join("Carol"), await join("Dan")];
  const open = (author: Person, title: string) => author.submit(`${list}/projects/support/tickets`, { title });
  return { organization: ada.id, list, ada, bob, carol, dan, open, ticket: await open(carol, "Printer") };
}

test("signing up twice makes one company", async () => {
  const zoe = await new Person("Zoe").signIn();
  assert.equal(await zoe.submit("/companies", { name: "Globex" }), await zoe.submit("/companies", { name: "Globex" }));
  assert.equal((await zoe.visit("/")).text.match(/>Globex</g)?.length, 1);
  assert.equal((await new Person("Nobody").visit("/")).status, 401);
});

test("members see their own tickets, and agents all", async () => {
  const { list, ada, bob, carol, dan, open, ticket } = await company();
  await open(dan, "<b>Laptop");
  assert.deepEqual(await carol.titles(list), ["Printer"]);
  for (const person of [ada, bob]) assert.deepEqual(await person.titles(list), ["&#60;b&#62;Laptop", "Printer"]);
  assert.equal((await dan.visit(ticket)).status, 404);
});

test("every page of the list is full", async () => {
  const { list, carol, dan, open } = await company();
  for (let i = 0; i < 22; i++) await Promise.all([open(carol, `Mine ${i}`), open(dan, `Other ${i}`)]);
  assert.equal((await carol.titles(list)).length, 20);
  const older = (await carol.visit(list)).text.match(/href="(\?before=\d+)"/)![1];
  assert.deepEqual(await carol.titles(list + older), ["Mine 1", "Mine 0", "Printer"]);
});

test("another company gets nothing", async () => {
  const [{ list, ticket }, { ada: outsider }] = [await company(), await company()];
  assert.deepEqual(await outsider.titles(list), []);
  for (const path of [ticket, `${list}/members`]) assert.equal((await outsider.visit(path)).status, 404, path);
  for (const path of [`${ticket}/close`, `${ticket}/viewers`, `${list}/invitations`, `${list}/projects/support/tickets`]) {
    assert.equal((await outsider.visit(path, { email: outsider.email, title: "Hello" })).status, 404, path);
  }
});

test("a share gives a view and no buttons, until it is taken back", async () => {
  const { list, bob, carol, dan, ticket } = await company();
  await carol.submit(`${ticket}/viewers`, { email: dan.email });
  assert.deepEqual(await dan.titles(list), ["Printer"]);
  assert.equal((await dan.visit(ticket)).status, 200);
  assert.deepEqual([await carol.buttons(ticket), await bob.buttons(ticket), await dan.buttons(ticket)], [["Close", "Share"], ["Close"], []]);
  assert.equal((await dan.visit(`${ticket}/close`, {})).status, 404);

  await carol.submit(`${ticket}/viewers`, { email: dan.email, stop: "yes" });
  assert.deepEqual(await dan.titles(list), []);
  await bob.submit(`${ticket}/close`);
  assert.match((await carol.visit(ticket)).text, /Closed/);
});

test("a ticket cannot be shared outside the company, and the refusal names no account", async () => {
  const [{ carol, ticket }, outsider] = [await company(), await new Person("Zoe").signIn()];
  const refusal = await carol.visit(`${ticket}/viewers`, { email: outsider.email });
  assert.ok(refusal.status >= 400 && refusal.status < 500);
  assert.deepEqual(await carol.visit(`${ticket}/viewers`, { email: "unknown@example.com" }), refusal);
});

test("whoever leaves loses what they wrote and what was shared with them", async () => {
  const { organization, list, carol, dan, ticket } = await company();
  await carol.submit(`${ticket}/viewers`, { email: dan.email });
  for (const person of [carol, dan]) {
    await remit.removeMember({ organization, user: person.id });
    assert.deepEqual(await person.titles(list), []);
    assert.equal((await person.visit(ticket)).status, 404);
    assert.equal((await person.visit(`${ticket}/close`, {})).status, 404);
  }
});

test("an invitation is mailed once, and only an admin makes one", async () => {
  const { organization, list, ada, carol } = await company();
  const [erin, finn] = [new Person("Erin"), new Person("Finn")];
  assert.equal((await carol.visit(`${list}/invitations`, { email: erin.email })).status, 403);
  await ada.submit(`${list}/invitations`, { email: erin.email, agent: "on" });
  await remit.invite({ organization, email: finn.email, guest: true, grants: [{ project: "support", role: "p_viewer" }] });
  await eventually(() => mailTo(finn.email).length);
  assert.deepEqual(mailTo(erin.email), [`Mail to ${erin.email}: You are invited. Sign in at ${url}`]);

  assert.deepEqual(await (await erin.signIn()).titles(list), ["Printer"]);
  const members = await remit.members({ organization, search: erin.email }).all();
  assert.deepEqual(members.map((member) => [member.display_name, member.email]), [["Erin", erin.email]]);
});

test("the members link opens the members and no more", async () => {
  const { organization, list, ada } = await company();
  const link = new URL((await ada.visit(`${list}/members`)).location);
  const get = (path: string) => fetch(`${link.origin}/api/v1${path}`, { headers: { Authorization: `Bearer ${link.hash.replace("#link=", "")}` } });
  assert.equal((await get(`/organizations/${organization}/members`)).status, 200);
  assert.equal((await get(`/audit?organization=${organization}`)).status, 403);
  assert.equal((await (await get("/session")).json()).return_url, url);
});

test("deleting a project closes its tickets, and only Remit can say so", async () => {
  const { organization } = await company();
  const closed = () => one("SELECT 1 FROM tickets WHERE organization = ? AND closed", [organization]);
  const body = JSON.stringify({ data: { id: "unsigned", steps: [{ kind: "project", removed: true, scope: { organization, project: "support" } }] } });
  assert.equal((await fetch(`${url}/webhook`, { method: "POST", headers: { "Content-Type": "application/json" }, body })).status, 401);
  assert.ok(!closed());
  await remit.deleteProject({ organization, project: "support" });
  await eventually(closed);
});

test("renaming a project closes nothing", async () => {
  const { organization } = await company();
  const renamed = await fetch(`${process.env.HELPDESK_REMIT_URL}/api/v1/organizations/${organization}/projects/support/move`, {
    method: "POST", headers: { Authorization: `Bearer ${process.env.REMIT_TOKEN}`, "Content-Type": "application/json" }, body: '{"project": "help"}',
  });
  assert.equal(renamed.status, 200);
  const { email } = new Person("Erin");
  await remit.invite({ organization, email }); // events come in order
  await eventually(() => mailTo(email).length);
  assert.ok(!one("SELECT 1 FROM tickets WHERE organization = ? AND closed", [organization]));
});

test("without Remit, nothing is allowed", async (t) => {
  const { list, carol, ticket } = await company();
  t.mock.method(console, "error", () => {});
  await stopRemit();
  for (const path of [list, ticket]) assert.equal((await carol.visit(path)).status, 500);
});
