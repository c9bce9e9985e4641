import { byShownName, get } from "../api.js";
import { displayNameField, idField } from "../dialogs/names.js";
import { change, goTo } from "../ui/change.js";
import { button, empty, heading } from "../ui/dom.js";
import { searchBox } from "../ui/fields.js";
import { list, table } from "../ui/list.js";
import { counted, entity } from "../ui/words.js";

const create = (org) => change({
  org, title: "New team", fields: [idField(), displayNameField()],
  request: ({ name: team, display_name: shown }) => ["POST", `${org.api}/batch`, {
    operations: [{ op: "create_team", team }, shown && { op: "set_display_name", team, display_name: shown }].filter(Boolean),
  }],
  done: ({ operations: [{ team }] }) => goTo(org.href("teams", team)),
});

export function teamsPage(org, query) {
  const [content] = list({
    noun: "team", remember: true, filters: searchBox("Search teams", query.search),
    load: (values, pager) => get(`${org.api}/teams`, { ...values, ...byShownName, ...pager.query }),
    draw: ({ items }) => table("Teams", ["Team", "Size"], items.map((team) =>
      [entity({ label: team.display_name || team.name, detail: team.name, href: org.href("teams", team.name), shape: "square" }), counted(team.members.length, "member")]), "pairs"),
    none: (filtered) => (filtered ? empty("No team matches.", "Try fewer letters.") : empty("There are no teams yet.", "A team holds project roles for all of its members at once.")),
  });
  return [heading({ title: "Teams" }, org.can("team_manage") && button("New team", () => create(org), { class: "primary" })), content];
}
