// The compiler must refuse each line that follows a directive, and accept all others.
import { Remit, RemitError, type Relations } from "./remit.js";

declare const remit: Remit, id: string, error: RemitError;
const user = "carol", at = { organization: "acme", project: "support" };
const rows = { user, dialect: "sqlite", id_column: "t.id" } as const;
const relations: Relations<"ticket"> = { project: `project:acme/${id}`, author: null, viewer: ["user:a", "team:acme/delivery"] };

remit.check({ resource: `ticket:${id}`, permission: "view", user, relations });
// @ts-expect-error: a misspelt permission
remit.check({ resource: `ticket:${id}`, permission: "veiw", user });
// @ts-expect-error: another type's permission
remit.check({ resource: `ticket:${id}`, permission: "project_read", user });
// @ts-expect-error: a relation for a permission
remit.check({ resource: `ticket:${id}`, permission: "viewer", user });
// @ts-expect-error: a misspelt type
remit.check({ resource: "tiket:1", permission: "view", user });
// @ts-expect-error: a misspelt relation
remit.check({ resource: "ticket:1", permission: "view", user, relations: { auther: "user:a" } });
// @ts-expect-error: a subject that the relation does not take
remit.check({ resource: "ticket:1", permission: "view", user, relations: { author: "team:acme/delivery" } });

remit.check({ resource: "note:1", permission: "view", user, relations: { ticket: "ticket:1", "ticket.project": "project:acme/support" } });
// @ts-expect-error: a misspelt path
remit.check({ resource: "note:1", permission: "view", user, relations: { ticket: "ticket:1", "ticket.projet": "project:acme/support" } });

remit.checkAll([{ resource: `ticket:${id}`, permission: "share", user }, { resource: "project:acme/support", permission: "label_read", user }]);
// @ts-expect-error: another type's permission
remit.checkAll([{ resource: "ticket:1", permission: "label_read", user }]);
// @ts-expect-error: a misspelt relation
remit.checkAll([{ resource: "ticket:1", permission: "view", user, relations: { auther: "user:a" } }]);

remit.permissions({ resource: `ticket:${id}`, user, relations }, ["view", "share"]).then((may) => may.share);
// @ts-expect-error: a misspelt permission
remit.permissions({ resource: "ticket:1", user }, ["view", "shar"]);
// @ts-expect-error: a permission that was not asked for
remit.permissions({ resource: "ticket:1", user }, ["view"]).then((may) => may.share);

remit.filter({ ...rows, type: "ticket", permission: "view", columns: { project: "t.project", "viewer:team#member": "t.team" } })
  .then((filter): string[] => filter.parameters);
// @ts-expect-error: a misspelt permission
remit.filter({ ...rows, type: "ticket", permission: "veiw" });
// @ts-expect-error: a misspelt column
remit.filter({ ...rows, type: "ticket", permission: "view", columns: { projet: "t.project" } });
// @ts-expect-error: an organization without its column
remit.filter({ ...rows, type: "ticket", permission: "view", organization: "acme" });

remit.lookup({ type: "project", permission: "label_read", user });
// @ts-expect-error: a misspelt permission
remit.lookup({ type: "project", permission: "lable_read", user });
remit.projects({ organization: "acme", permission: "label_read" });
// @ts-expect-error: a misspelt permission
remit.projects({ organization: "acme", permission: "lable_read" });

remit.share({ ...at, resource: `ticket:${id}`, relation: "viewer", subject: `user:${id}`, relations });
// @ts-expect-error: a misspelt relation
remit.share({ ...at, resource: "ticket:1", relation: "veiwer", subject: "user:a" });
// @ts-expect-error: a subject that the relation does not take
remit.share({ ...at, resource: "ticket:1", relation: "author", subject: "team:acme/delivery" });
// @ts-expect-error: a type that is not marked as a resource
remit.share({ ...at, resource: "note:1", relation: "ticket", subject: "ticket:1" });

remit.grant({ ...at, subject: "user:a", role: "pc_qa" });
// @ts-expect-error: an organization's role in a project
remit.grant({ ...at, subject: "user:a", role: "o_admin" });
// @ts-expect-error: a misspelt role
remit.setMember({ organization: "acme", user, role: "o_amdin" });
// @ts-expect-error: a misspelt code
export const refused = error.code === "forbiden";
