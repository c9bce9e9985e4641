import { byShownName, get, path, session } from "../api.js";
import { deleteCustomRole, editCustomRole } from "../dialogs/custom-role.js";
import { addGuest, giveAccess, grantCells } from "../dialogs/grant.js";
import { setDisplayName, typedToConfirm } from "../dialogs/names.js";
import { addsDirectly } from "../organization.js";
import { change, goTo } from "../ui/change.js";
import { badge, button, el, empty, heading, joined, linked, menu, name, section, told } from "../ui/dom.js";
import { field, input, searchBox } from "../ui/fields.js";
import { organizations } from "../ui/find.js";
import { actionsColumn, list, table } from "../ui/list.js";
import { Picker } from "../ui/picker.js";
import { avatar, projectLabel, roleLabel, subjectEntity } from "../ui/words.js";
import { reason } from "./person.js";

function actions(org, project, rights) {
  const address = org.api + path`/projects/${project}`;
  const move = (title, about, fields) => change({
    org, title, about, fields: [fields, field("New ID", input({ name: "project", required: true, value: project }))],
    request: (values) => ["POST", `${address}/move`, values],
    done: (to) => goTo(path`#/${to.organization ?? org.name}/projects/${to.project}`),
  });
  const remove = () => change({
    org, title: ["Delete ", name(projectLabel(org.name, project))], about: "Its grants and custom roles go too. This cannot be undone.", danger: true, confirm: "Delete",
    fields: typedToConfirm(project), request: () => ["DELETE", address], done: () => goTo(org.href("projects")),
  });
  return menu("Actions on the project",
    rights.can("project_update") && ["Set display name", () => setDisplayName(`project:${org.name}/${project}`, address, org)],
    rights.can("project_delete") && org.can("project_create") && ["Rename", () => move("Rename the project", "Apps that use the old ID must change with it.")],
    rights.can("project_delete") && !session().organization && ["Move to another organization",
      () => move("Move the project", "Teams and people who do not belong there lose their roles in it.",
        new Picker({ label: "Organization", key: "organization", find: organizations, required: true }).node)],
    rights.can("project_delete") && ["Delete the project", remove, "danger"]);
}

function access(org, project, rights) {
  const [content, reload] = list({
    noun: "role", size: 20, filters: searchBox("Search people and teams"),
    load: (values, pager) => get(`${org.api}/access`, { project, inherited: "false", ...values, ...byShownName, ...pager.query }),
    draw: ({ items }, again) => table("Who has access", ["Who", "Role", "Reason", "Ends", actionsColumn], items.map((grant) => {
      const cells = grantCells(org, rights, grant, again);
      return [subjectEntity(org, grant.subject, grant.guest && badge("Guest")), cells.role, reason(org, grant), cells.end, cells.menu];
    }), "compact"),
    none: (filtered) => (filtered ? empty("Nobody matches.", "Try fewer letters.") : empty("Nobody has a role here yet.", "Only the organization's roles apply.")),
  });
  const inherited = org.rolesAt("organization").filter((role) => org.passesDown(role.name))
    .map((role) => linked(org.link("members", "", { role: role.name }), name(roleLabel(role.name))));
  return section({ title: "Who has access", about: org.sees("member_read") && inherited.length > 0 && ["These roles in the organization apply here too: ", joined(inherited), "."] },
    rights.can("member_manage") && [
      org.can("member_manage") && addsDirectly() && button("Add a guest directly", told(() => addGuest(org, project, reload))),
      button("Give access", told(() => giveAccess(org, project, reload)), { class: "primary" }),
    ], content);
}

function customRoles(org, project, rights, roles) {
  const row = (role) => {
    const managed = rights.can("role_manage") && role.project_permissions.every((permission) => rights.sees(permission));
    return [
      [el("b", {}, name(roleLabel(role.name))), el("small", {}, name(role.name))],
      org.summary(role),
      menu(`Actions on ${roleLabel(role.name)}`,
        managed && ["Edit", () => editCustomRole(org, project, rights, role)], managed && ["Delete", () => deleteCustomRole(org, project, role), "danger"]),
    ];
  };
  return section({ title: "Custom roles" },
    rights.can("role_manage") && button("New custom role", () => editCustomRole(org, project, rights)),
    roles.length ? table("Custom roles", ["Role", "Gives", actionsColumn], roles.map(row), "roles") : empty("This project has none.", "A custom role gives exactly the permissions that are chosen for it."));
}

const ownPermissions = (org, rights) => section({ title: "What you may do here" }, [],
  el("ul", { class: "card permissions" }, rights.permissions.map((permission) => el("li", {}, org.meaning("project", permission)))));

export async function projectPage(org, project) {
  const rights = (await org.rightsIn([project])).get(project);
  const label = projectLabel(org.name, project);
  return [
    heading({
      title: name(label), mark: avatar(label, "square"), back: [org.href("projects"), "Projects"],
      about: joined([label !== project && name(project), org.opens("audit") && el("a", { href: org.href("audit", "", { project }) }, "History")], " · "),
    }, actions(org, project, rights)),
    org.guest && ownPermissions(org, rights),
    rights.sees("member_read") && [access(org, project, rights), customRoles(org, project, rights, await org.customRoles(project))],
  ];
}
