// Calls every method of the client on a server that has the example company and tickets.zed.
import assert from "node:assert/strict";
import { inspect } from "node:util";
import { Remit, RemitError, type ErrorCode, type Relations } from "./remit.js";

const [url = "", token = ""] = process.argv.slice(2);
const remit = new Remit({ url: `${url}/`, token });
const refused = (code: ErrorCode, status: number, call: Promise<unknown>) =>
  assert.rejects(call, (error) => error instanceof RemitError && (assert.deepEqual([error.code, error.status], [code, status], error.message), true));

// These names need escaping in a path, a query and a header.
const [organization, project, owner, user] = ["a&b ?#", "Büro 100%", "zoë/1@example.com", "team:x"];
const at = { organization, project };
const setup = { ...at, owner, display_name: "A and B", owner_display_name: "Zoë", owner_email: "zoe@example.com" };
const { next_cursor: start } = await remit.events({ cursor: "now" });
assert.deepEqual([(await remit.createOrganization(setup)).changed, (await remit.createOrganization(setup)).changed], [true, false]);
assert.deepEqual(await remit.as(owner).organizations().all(), [{ name: organization, display_name: "A and B" }]);

await remit.as(owner).setMember({ organization, user, role: "o_member", expires: new Date("2099-01-01") });
await remit.setDisplayName({ user, display_name: "Tim" });
await remit.setEmail({ user, email: "tim@example.com" });
const found = await remit.members({ organization, search: "tim@" }).all();
assert.deepEqual(found.map((m) => [m.subject, m.display_name, m.email, m.expires]), [["user:team:x", "Tim", "tim@example.com", "2099-01-01T00:00:00Z"]]);

const resource = "ticket:7:a/b";
const relations: Relations<"ticket"> = { project: `project:${organization}/${project}`, author: `user:${owner}` };
const view = { resource, permission: "view", user, relations } as const;
assert.deepEqual(await remit.checkAll([view, { ...view, user: owner }]), [false, true]);
assert.deepEqual(await remit.checkAll([]), []);

const share = { ...at, resource, relations, relation: "viewer", subject: `user:${user}` } as const;
await refused("forbidden", 403, remit.as(user).share(share));
await remit.as(owner).share(share);
assert.deepEqual(await remit.permissions({ resource, user, relations }, ["view", "share"]), { view: true, share: false });
assert.equal((await remit.explain(view)).allowed, true);
assert.ok((await remit.as(owner).shares(share).all()).some((one) => one.relation === "viewer" && one.subject === share.subject));
assert.deepEqual(await remit.lookup({ type: "ticket", permission: "view", user, organization }).all(), ["7:a/b"]);
const filter = await remit.filter({ type: "ticket", permission: "view", user, dialect: "sqlite", id_column: "t.id", columns: { project: "t.project" } });
assert.match(filter.sql, /t\.id/);
assert.ok(filter.parameters.join().includes("7:a/b"));
await remit.as(owner).unshare(share);
assert.equal(await remit.check(view), false);

await remit.createProject({ organization, project: "next", owner: `user:${owner}` });
await remit.share(share);
await refused("conflict", 409, remit.share({ ...share, project: "next", relations: {} }));
await remit.moveResource({ organization, project: "next", resource });
assert.equal((await remit.deleteResource({ organization, project: "next", resource })).changed, true);

await remit.createTeam({ organization, team: "crew" });
await remit.addToTeam({ organization, team: "crew", user });
const grant = { ...at, subject: `team:${organization}/crew`, role: "p_viewer" } as const;
await remit.grant(grant);
assert.deepEqual(await remit.as(user).projects({ organization, permission: "label_read" }).all(), [{ name: project }]);
assert.ok((await remit.grants(at).all()).some((one) => one.subject === `user:${user}` && one.via === "team"));
await remit.removeFromTeam({ organization, team: "crew", user });
assert.equal(await remit.check(view), false);
assert.equal((await remit.revoke(grant)).changed, true);

const email = "new+1@example.com";
await remit.as(owner).invite({ organization, email, grants: [{ project, role: "p_member" }] });
await remit.invite({ organization, email: "other@example.com" });
await remit.cancelInvitation({ organization, email: "other@example.com" });
assert.deepEqual((await remit.invitations({ organization }).all()).map((one) => [one.email, one.invited_by]), [[email, `user:${owner}`]]);
assert.deepEqual((await remit.invitationsTo(email).all()).map((one) => one.organization), [organization]);
await remit.acceptInvitation({ organization, email, user: "newcomer" });
assert.equal(await remit.check({ ...view, user: "newcomer" }), true);
await refused("not_found", 404, remit.acceptInvitation({ organization, email, user: "newcomer" }));

const link = new Remit({ url, token: (await remit.link({ organization, user: owner, scopes: ["members"], return_url: "https://example.com/" })).token });
assert.equal((await link.members({ organization }).all()).length, 3);
await refused("forbidden", 403, link.deleteProject(at));

// A server may give fewer items than the limit, as this one is made to.
let requests = 0;
const stingy = new Remit({ url, token, fetch: (to, init) => (requests++, fetch(String(to).replace("limit=1000", "limit=4"), init)) });
assert.equal(new Set((await stingy.members({ organization: "acme" }).all()).map((member) => member.subject)).size, 10);
assert.equal(requests, 3);
const popular = { organization: "acme", project: "sales", resource: "ticket:popular" } as const;
for await (const { subject } of remit.members(popular)) await remit.share({ ...popular, relation: "viewer", subject });
assert.equal((await stingy.shares(popular).all()).length, 10);
assert.equal(requests, 6);
const projects = remit.lookup({ type: "project", permission: "label_read", user: "ada" });
const first = await projects.page({ limit: 2 });
assert.deepEqual([first.items, (await projects.page({ cursor: first.next_cursor })).items], [["acme/research", "acme/sales"], ["acme/support"]]);

await refused("last_owner", 409, remit.removeMember({ organization, user: owner }));
await refused("unauthenticated", 401, new Remit({ url, token: "wrong" }).check(view));
await refused("missing_context", 0, remit.check({ ...view, resource: "ticket:on-site", user: "carol", relations: {} }));
assert.equal(await remit.check({ ...view, resource: "ticket:on-site", user: "carol", relations: {}, context: { ip: "10.0.0.1" } }), true);
for (const name of ["", ".", ".."]) await refused("invalid", 0, remit.deleteProject({ organization, project: name }));
await refused("invalid", 0, remit.lookup({ type: "project", permission: "label_read", user: "ada", organization: "" }).all());
// Under plain --strict, an optional field can be undefined. Left out, each of these would allow more.
const unset = undefined as never;
for (const call of [
  () => remit.check({ ...view, relations: { project: unset } }),
  () => remit.checkAll([{ ...view, relations: { author: unset } }]),
  () => remit.share({ ...share, relations: { author: unset } }),
  () => remit.filter({ type: "ticket", permission: "view", user, dialect: "sqlite", id_column: "id", columns: { author: unset } }),
  () => remit.lookup({ type: "project", permission: "label_read", user, organization: unset }).all(),
  () => remit.events({ organization: unset }),
  () => remit.link({ organization, user, scopes: unset }),
]) await refused("invalid", 0, call());
await refused("invalid", 0, remit.as(undefined as unknown as string).deleteOrganization({ organization }));
for (const body of ["<html>", "{}"]) await refused("bad_answer", body === "{}" ? 0 : 200, new Remit({ url, token, fetch: async () => new Response(body) }).check(view));
await refused("unreachable", 0, new Remit({ url, token, fetch: () => Promise.reject(new TypeError("fetch failed")) }).check(view));
assert.ok(!inspect(remit, { depth: null }).includes(token));

await remit.deleteProject(at);
const { items: events } = await remit.events({ organization, cursor: start, wait: 1 });
assert.ok(events.at(-1)?.steps.some((step) => step.kind === "project" && step.removed && step.scope?.project === project));
assert.equal((await remit.deleteOrganization({ organization })).changed, true);
