import { canWrite, customRoles, download, get, path, withQuery } from "./api.js";
import { change, expiryField, projectField } from "./change.js";
import { announce, button, day, el, empty, field, fill, heading, input, live, name, options, Pager, searchBox, subjectName, table } from "./dom.js";

const [rowsPerPage, columnsPerPage] = [50, 8];

async function grant(org, done) {
  const model = await get("/model");
  const who = input({ name: "who", required: true });
  const role = el("select", { name: "role", required: true });
  const [until, expiry] = expiryField();
  async function offerRoles() {
    const typed = project.value.trim();
    const custom = typed ? await customRoles(org, typed).catch(() => []) : [];
    if (typed !== project.value.trim()) return;
    const names = [...model.roles.filter((r) => r.level === (typed ? "project" : "organization")), ...custom].map((r) => r.name);
    fill(role, options(names, names.includes(role.value) ? role.value : typed ? "p_viewer" : "o_member"));
  }
  const [where, project] = projectField(org, {}, "Leave empty for a role in the organization, which replaces the old one.");
  project.addEventListener("input", offerRoles);
  await offerRoles();
  change({
    title: "Grant a role",
    fields: [field("User or team", who, "A name such as an email address, or team:NAME."), where, field("Role", role), until],
    request() {
      const [typed, place] = [who.value.trim(), project.value.trim()];
      const team = typed.startsWith("team:") && subjectName(typed);
      const subject = team ? `team:${team.includes("/") ? team : `${org}/${team}`}` : `user:${typed.replace(/^user:/, "")}`;
      if (place) return ["PUT", path`/organizations/${org}/projects/${place}/grants/${subject}/${role.value}`, expiry()];
      if (team) throw new Error("Teams hold roles in projects only. Name a project.");
      return ["PUT", path`/organizations/${org}/members/${subjectName(subject)}`, { role: role.value, ...expiry() }];
    },
    done,
  });
}

function createProject(org, done) {
  const project = input({ name: "name", required: true });
  change({ title: "New project", fields: [field("Name", project)], request: () => ["PUT", path`/organizations/${org}/projects/${project.value.trim()}`], done });
}

async function exportCSV(org) {
  const href = URL.createObjectURL(await download(path`/organizations/${org}/access.csv`));
  el("a", { href, download: `${org}-access.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function revoke(org, { subject, scope, role }, done) {
  change({
    title: scope.project ? "Revoke a role" : "Remove from the organization",
    request: () => ["DELETE", scope.project
      ? path`/organizations/${org}/projects/${scope.project}/grants/${subject}/${role}`
      : path`/organizations/${org}/members/${subjectName(subject)}`],
    done,
  });
}

// Each way of holding a role has its own outline and its own words, so colour is never the only sign.
function chip({ role, via, team, expires }, remove) {
  const notes = [via === "team" && ["via ", name(team)], via === "inherited" && "inherited", expires && `until ${day(expires)}`].filter(Boolean);
  return el("span", { class: `chip ${via}${expires ? " expiring" : ""}` },
    el("span", {}, name(role), notes.length > 0 && el("small", {}, notes.flatMap((note, i) => [i > 0 && ", ", note]))), remove);
}

function row(org, { subject, grants }, projects, model, reload) {
  const who = subjectName(subject);
  const isTeam = subject.startsWith("team:");
  const withRemove = (g) => chip(g, canWrite() && g.via === "direct" && button("×", () => revoke(org, g, reload), {
    "aria-label": g.scope.project ? `Revoke ${g.role} from ${who} in ${g.scope.project}` : `Remove ${who} from ${org}`,
  }));
  const own = grants.filter((g) => !g.scope.project);
  // A role that passes down only what every member has would fill each cell, and say nothing.
  const passedDown = (role) => model.roles.find((r) => r.name === role)?.project_permissions.length ?? 0;
  const inherited = own.filter((g) => passedDown(g.role) > passedDown("o_member"));
  const cell = (chips) => el("td", {}, chips.length ? el("div", { class: "chips" }, chips) : el("span", { class: "none", "aria-label": "none" }, "–"));
  return el("tr", {},
    el("th", { scope: "row" }, isTeam
      ? [el("span", { class: "quiet" }, "team "), name(who.slice(who.indexOf("/") + 1))]
      : el("a", { href: withQuery(path`#/${org}/why`, { user: who }) }, name(who))),
    cell(own.map(withRemove)),
    projects.map((project) => cell([
      ...inherited.map((g) => chip({ ...g, via: "inherited" })),
      ...grants.filter((g) => g.scope.project === project.name).map(withRemove),
    ])));
}

const legend = () => el("p", { class: "legend" },
  [["direct", "direct"], ["team", "through a team"], ["inherited", "inherited"], ["direct expiring", "expires"]]
    .map(([kind, label]) => el("span", { class: `chip ${kind}` }, label)),
  el("span", { class: "quiet" }, "Every member can see that each project exists, and who is in it."));

export function accessPage(org) {
  const [rows, columns] = [new Pager(), new Pager()];
  const search = searchBox("Search members", () => { rows.reset(); reload(); });
  const projectSearch = searchBox("Search projects", () => { columns.reset(); reload(); });
  const [grid, reload] = live(async () => {
    const [model, page] = await Promise.all([get("/model"), get(path`/organizations/${org}/members`, {
      search: search.value, cursor: rows.cursor, limit: rowsPerPage, project_search: projectSearch.value, project_cursor: columns.cursor,
    })]);
    if (!page.total) return empty("No member matches.", "Try fewer letters.");
    const projects = page.projects.items;
    return [
      table("Members against projects", ["Member", "Organization", ...projects.map((project) => name(project.name))],
        page.items.map((member) => row(org, member, projects, model, reload)), "grid"),
      el("div", { class: "pagers" }, rows.controls("row", page, rowsPerPage, reload), columns.controls("project", page.projects, columnsPerPage, reload)),
      legend(),
    ];
  });
  const told = (action) => () => action().catch((error) => announce(error.message));
  return [
    heading("Who has access",
      button("Export CSV", told(() => exportCSV(org))),
      canWrite() && [button("New project", () => createProject(org, reload)), button("Grant a role", told(() => grant(org, reload)), { class: "primary" })]),
    el("div", { class: "tools" }, search, projectSearch),
    grid,
  ];
}
