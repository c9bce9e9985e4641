import { Remit, type OrganizationRole } from "./remit.js";

const remit = new Remit({ url: "http://127.0.0.1:1", token: "t" });

remit.check({ resource: "type:a", permission: "default", user: "u", relations: { func: ["user:*", "user:a"], class: "type:b#func" } });
remit.check({ resource: "type:a", permission: "import", user: "u", relations: { constructor: "user:a" } });
remit.check({ resource: "big:a", permission: "doc_read_all", user: "u", relations: { parent: "big_doc:d", "parent.owner": "user:a" } });
remit.filter({ type: "type", permission: "default", user: "u", dialect: "sqlite", id_column: "id", columns: { "func:user": "f" } });

// @ts-expect-error: this type has no permissions
remit.check({ resource: "big/doc:a", permission: "read_all", user: "u" });
// @ts-expect-error: the schema has no roles
export const role: OrganizationRole = "o_owner";
