import { byShownName, get } from "../api.js";
import { displayNameField, idField } from "../dialogs/names.js";
import { change, goTo } from "../ui/change.js";
import { button, empty, heading } from "../ui/dom.js";
import { searchBox } from "../ui/fields.js";
import { people } from "../ui/find.js";
import { list, table } from "../ui/list.js";
import { Picker } from "../ui/picker.js";
import { entity } from "../ui/words.js";

const create = (org) => change({
  org, title: "New project",
  fields: [
    idField(), displayNameField(),
    new Picker({ label: "First owner (optional)", key: "user", find: people(org), hint: "The organization's owners and admins manage it in any case." }).node,
  ],
  request: ({ name: project, display_name: shown, user }) => ["POST", `${org.api}/batch`, {
    operations: [{ op: "create_project", project, subject: user || undefined }, shown && { op: "set_display_name", project, display_name: shown }].filter(Boolean),
  }],
  done: ({ operations: [{ project }] }) => goTo(org.href("projects", project)),
});

export function projectsPage(org, query) {
  const [content] = list({
    noun: "project", remember: true, filters: searchBox("Search projects", query.search),
    load: (values, pager) => get(`${org.api}/projects`, { ...values, ...byShownName, ...pager.query }),
    draw: ({ items }) => table("Projects", ["Project"],
      items.map(({ name, display_name: shown }) => [entity({ label: shown || name, detail: name, href: org.href("projects", name), shape: "square" })])),
    none: (filtered) => (filtered ? empty("No project matches.", "Try fewer letters.") : empty("There are no projects yet.", "People and teams are given roles in projects.")),
  });
  return [heading({ title: "Projects" }, org.can("project_create") && button("New project", () => create(org), { class: "primary" })), content];
}
