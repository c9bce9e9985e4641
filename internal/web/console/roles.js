import { canWrite, customRoles, get, path, withQuery } from "./api.js";
import { change, projectField } from "./change.js";
import { button, el, field, heading, input, live, name, table } from "./dom.js";

function edit(org, project, model, role, done) {
  const roleName = input({ name: "name", required: true, value: role?.name ?? "pc_", readonly: Boolean(role) });
  const boxes = model.permissions.filter((p) => p.grantable).map((p) => el("label", {},
    el("input", { type: "checkbox", value: p.name, checked: role?.project_permissions.includes(p.name) }),
    el("span", {}, el("code", {}, p.name), el("small", {}, p.description))));
  const choices = el("fieldset", { class: "choices" }, el("legend", {}, "Permissions"), boxes);
  change({
    title: role ? "Edit a custom role" : "New custom role",
    fields: [field("Name", roleName, "It starts with pc_, and counts in this project only."), choices],
    request: () => ["PUT", path`/organizations/${org}/projects/${project}/roles/${roleName.value.trim()}`,
      { permissions: [...choices.querySelectorAll(":checked")].map((box) => box.value) }],
    done,
  });
}

function matrix(model, roles) {
  const rows = (level, title) => [
    el("tr", { class: "band" }, el("th", { scope: "colgroup", colspan: roles.length + 1 }, el("span", {}, title))),
    model.permissions.filter((p) => p.level === level).map((p) => el("tr", {},
      el("th", { scope: "row" }, el("code", {}, p.name), el("small", {}, p.description)),
      roles.map((role) => el("td", {}, role[`${level}_permissions`].includes(p.name)
        ? el("span", { class: "tick", "aria-label": "yes" }, "✓") : el("span", { class: "none", "aria-label": "no" }, "–"))))),
  ];
  return table("Role matrix", ["Permission", ...roles.map((role) => el("span", { title: role.description }, name(role.name)))],
    [rows("project", "In a project"), rows("organization", "In the organization")], "matrix");
}

export function rolesPage(org, query) {
  const [where, box] = projectField(org, { value: query.project, placeholder: "Choose one for its custom roles" });
  let project = query.project;
  const [content, reload] = live(async () => {
    const [model, custom] = await Promise.all([get("/model"), project ? customRoles(org, project) : []]);
    const remove = (role) => change({
      title: "Delete a custom role", request: () => ["DELETE", path`/organizations/${org}/projects/${project}/roles/${role.name}`], done: reload,
    });
    return [
      project && el("section", { class: "card" },
        el("div", { class: "heading" }, el("h2", {}, "Custom roles of ", name(project)),
          canWrite() && button("New custom role", () => edit(org, project, model, undefined, reload), { class: "primary" })),
        !custom.length && el("p", { class: "quiet" }, "This project has none."),
        el("ul", { class: "lines" }, custom.map((role) => el("li", {},
          el("span", {}, el("b", {}, name(role.name)), el("small", {}, role.project_permissions.join(", "))),
          canWrite() && el("span", { class: "actions" },
            button("Edit", () => edit(org, project, model, role, reload), { "aria-label": `Edit ${role.name}` }),
            button("Delete", () => remove(role), { "aria-label": `Delete ${role.name}` })))))),
      matrix(model, [...model.roles, ...custom]),
    ];
  });
  const onsubmit = (event) => {
    event.preventDefault();
    project = box.value.trim();
    history.replaceState(null, "", withQuery(path`#/${org}/roles`, { project }));
    reload();
  };
  return [heading("Roles"), el("form", { class: "tools", onsubmit }, where, el("button", {}, "Show")), content];
}
