import { el, heading, name, section, unseen } from "../ui/dom.js";
import { table } from "../ui/list.js";
import { roleLabel } from "../ui/words.js";

const descriptions = (title, roles) => table(title, ["Role", "For"],
  roles.map((role) => [[el("b", {}, name(roleLabel(role.name))), el("small", {}, role.name)], role.description]), "roles");

function matrix(org, title, level, roles) {
  const tick = () => [el("span", { class: "tick", "aria-hidden": "true" }, "✓"), unseen("yes")];
  return table(title, ["Permission", ...roles.map((role) => (role.level === level ? roleLabel(role.name) : `Org. ${roleLabel(role.name)}`))],
    org.model.permissions.filter((p) => p.level === level).map((p) =>
      [[p.description, el("small", {}, p.name)], ...roles.map((role) => role[`${level}_permissions`].includes(p.name) && tick())]), "matrix");
}

export function rolesPage(org) {
  const [inOrganization, inProject] = [org.rolesAt("organization"), org.rolesAt("project")];
  const part = (title, about, draw) => section({ title, about }, [], draw(title));
  return [
    heading({ title: "Roles", about: "Each member has one role in the organization, and any number in projects. A project's page has its custom roles." }),
    part("Organization roles", "", (title) => descriptions(title, inOrganization)),
    part("Project roles", "", (title) => descriptions(title, inProject)),
    part("Permissions in the organization", "", (title) => matrix(org, title, "organization", inOrganization)),
    part("Permissions in a project", "An organization role applies in every project.", (title) => matrix(org, title, "project", [...inProject, ...inOrganization])),
  ];
}
