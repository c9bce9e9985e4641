import { path } from "../api.js";
import { change } from "../ui/change.js";
import { name } from "../ui/dom.js";
import { choice, choices, field, input } from "../ui/fields.js";
import { roleLabel } from "../ui/words.js";

const address = (org, project, role) => org.api + path`/projects/${project}/roles/${role}`;

// editCustomRole offers the permissions that rights hold, since nobody hands out more than that.
export function editCustomRole(org, project, rights, role) {
  const offered = org.model.permissions.filter((p) => p.grantable && rights.sees(p.name));
  change({
    org, title: role ? ["Edit ", name(roleLabel(role.name))] : "New custom role",
    fields: [
      !role && field("Name", input({ name: "name", required: true }), "It counts in this project only. Its ID is pc_ and this name."),
      choices("Permissions", offered.map((p) =>
        choice({ type: "checkbox", name: "permission", value: p.name, checked: role?.project_permissions.includes(p.name) }, p.description || p.name, p.name))),
    ],
    request: (values, form) => ["PUT", address(org, project, role?.name ?? values.name.replace(/^(pc_)?/, "pc_")),
      { permissions: new FormData(form).getAll("permission") }],
  });
}

export const deleteCustomRole = (org, project, role) => change({
  org, title: ["Delete ", name(roleLabel(role.name))], about: "Everyone who holds it loses it.", danger: true, confirm: "Delete",
  request: () => ["DELETE", address(org, project, role.name)],
});
