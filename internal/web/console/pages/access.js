import { get } from "../api.js";
import { badge, el, empty, joined, name } from "../ui/dom.js";
import { searchBox } from "../ui/fields.js";
import { list, Pager, table } from "../ui/list.js";
import { day, projectLabel, roleLabel, subjectEntity, teamLabel } from "../ui/words.js";
import { membersHeading } from "./members.js";

// fittingColumns is how many projects have room beside the first two columns. On a phone the rows are cards.
function fittingColumns() {
  const width = document.getElementById("page").clientWidth;
  return matchMedia("(max-width: 44rem)").matches ? 8 : Math.min(8, Math.max(3, Math.floor((width - 380) / 108)));
}

// Each way of holding a role has its own words, so colour is never the only sign.
function chip(org, { role, via, team, expires }) {
  const notes = joined([via === "team" && ["via ", name(teamLabel(org.name, team))], via === "inherited" && "inherited", expires && `until ${day(expires)}`]);
  return badge([name(roleLabel(role)), notes.length > 0 && el("small", {}, notes)], via);
}

function row(org, { subject, grants }, projects) {
  const own = grants.filter((g) => !g.scope.project);
  // A role that passes down only what every member has would fill each cell, and say nothing.
  const inherited = own.filter((g) => org.passesDown(g.role)).map((g) => ({ ...g, via: "inherited" }));
  const cell = (held) => held.length > 0 && el("div", { class: "badges" }, held.map((g) => chip(org, g)));
  return [subjectEntity(org, subject), cell(own), ...projects.map((project) => cell([...inherited, ...grants.filter((g) => g.scope.project === project)]))];
}

export function accessPage(org, query) {
  const columns = new Pager("project", fittingColumns());
  const projectSearch = searchBox("Search projects", query.project_search, "project_search");
  projectSearch.addEventListener("input", () => columns.reset());
  const [content, reload] = list({
    noun: "row", remember: true, filters: [searchBox("Search members", query.search), projectSearch],
    load: (values, pager) => get(`${org.api}/members`, { ...values, ...pager.query, project_cursor: columns.query.cursor, project_limit: columns.size }),
    draw(page, again) {
      const projects = page.projects.items.map((project) => project.name);
      return [
        page.projects.total > columns.size && columns.controls(page.projects, again),
        table("Members against projects", ["Member", "Organization", ...projects.map((project) => projectLabel(org.name, project))],
          page.items.map((member) => row(org, member, projects)), "grid"),
      ];
    },
    none: () => empty("No member matches.", "Try fewer letters."),
  });
  return [membersHeading(org, "access", reload), content];
}
