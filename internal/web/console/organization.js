import { get, getAll, isOperator, path, reaches, session, withQuery } from "./api.js";
import { emailOf, isAddress, subjectName } from "./ui/words.js";

// Rights are what the signed-in user may do in one place. They only decide what is shown: the
// server applies the rules again to each request.
class Rights {
  constructor({ permissions, roles }) {
    this.permissions = permissions;
    this.roles = session().readOnly ? [] : roles;
  }

  sees(permission) { return this.permissions.includes(permission); }

  can(permission) { return !session().readOnly && this.sees(permission); }

  gives(role) { return this.roles.includes(role); }
}

// An Organization is what every page inside one starts from.
export class Organization extends Rights {
  static async open(name) {
    const [rights, model] = await Promise.all([get(path`/organizations/${name}/rights`), get("/model")]);
    return Object.assign(new Organization(rights), { name, model, guest: rights.guest, api: path`/organizations/${name}` });
  }

  href(page, item, query) { return withQuery(path`#/${this.name}/${page}` + (item ? path`/${item}` : ""), query); }

  // opens says whether the user's role, and their link, include the pages of a scope.
  opens(scope) {
    const allowed = { projects: true, audit: this.sees("audit_read"), settings: this.can("organization_update") || this.can("organization_delete") };
    return reaches(scope) && (allowed[scope] ?? this.sees("member_read"));
  }

  // link is href for a page that may be closed to the user, and then false.
  link(page, item, query) { return this.opens(page === "why" ? "check" : page) && this.href(page, item, query); }

  get invites() { return this.can("member_manage") && reaches("members"); }

  givableRoles() { return this.rolesAt("organization").filter((role) => this.gives(role.name)); }

  // rightsIn returns a map from each of these projects to the user's rights in it.
  async rightsIn(projects) {
    const names = [...new Set(projects)];
    const found = names.length ? (await get(`${this.api}/rights`, { project: names })).projects : [];
    return new Map(found.map((rights) => [rights.project, new Rights(rights)]));
  }

  rolesAt(level) { return this.model.roles.filter((role) => role.level === level); }

  role(name) { return this.model.roles.find((role) => role.name === name); }

  customRoles(project) { return getAll(this.api + path`/projects/${project}/roles`); }

  // passesDown tells the organization roles that give more in projects than every member has.
  passesDown(role) {
    const count = (name) => this.role(name)?.project_permissions.length ?? 0;
    return count(role) > count("o_member");
  }

  // opensProjects tells those that give as much in every project as some project role does.
  opensProjects(role) {
    return this.rolesAt("project").some((other) => other.project_permissions.every((permission) => this.role(role)?.project_permissions.includes(permission)));
  }

  describe(role) { return this.role(role)?.description ?? "A custom role of the project"; }

  // summary says what a custom role was given.
  summary(role) {
    const given = this.model.permissions.filter((p) => p.grantable && role.project_permissions.includes(p.name));
    return given.map((p) => p.description || p.name).join(" · ") || "Only what every custom role gives";
  }

  // meaning is a permission in the schema's words, or else its name.
  meaning(level, permission) {
    return this.model.permissions.find((p) => p.level === level && p.name === permission)?.description || permission;
  }
}

export const isMe = (subject) => session().user === subject;

// namedByAddress goes by the signed-in user's own ID, as nothing else says how an app names its users.
export const namedByAddress = () => !isOperator() && isAddress(subjectName(session().user));

// addsDirectly says whether a new user's ID is something that a person can know and type. It is not
// where the app keeps addresses beside its IDs, or where the IDs are numbers or long keys.
export const addsDirectly = () => isOperator() || namedByAddress() ||
  (!emailOf(session().user) && !/^\d+$|^(?=.*\d).{16,}$/.test(subjectName(session().user)));
