import { get, path, withQuery } from "./api.js";
import { projectField } from "./change.js";
import { el, empty, field, fill, heading, input, live, moment, name, options, subjectName } from "./dom.js";

function route({ subject, scope, role, via, team, expires }, permission) {
  const stop = (kind, label) => el("li", { class: kind }, el("small", {}, kind), name(label));
  return el("figure", { class: "card" },
    el("ol", { class: "route" },
      stop("user", subjectName(subject)),
      via === "team" && stop("team", team),
      stop("role", role),
      (via === "inherited" || !scope.project) && stop("organization", scope.organization),
      scope.project && stop("project", scope.project),
      stop("permission", permission)),
    expires && el("figcaption", {}, `Until ${moment(expires)}`));
}

async function answer(org, model, { user, project, permission }) {
  const { items: [held] } = await get(path`/organizations/${org}/explain`, { subject: `user:${user}`, project, permission });
  const verdict = el("h2", { class: `verdict ${held.allowed ? "yes" : "no"}` },
    el("b", {}, held.allowed ? "Yes" : "No"),
    el("span", {}, name(user), held.allowed ? " has " : " does not have ", el("code", {}, held.permission), " in ", name(project ? `${org}/${project}` : org), "."));
  if (held.allowed) {
    return [verdict, held.grants.length ? held.grants.map((g) => route(g, held.permission)) : el("p", {}, "It comes from a relation outside the role model.")];
  }
  const about = (role) => {
    const known = model.roles.find((r) => r.name === role);
    return known ? `${known.level === "project" ? "Project" : "Organization"} role. ${known.description}` : "Custom role of this project.";
  };
  return [verdict, el("h3", {}, held.roles.length ? "Any of these roles would give it" : "No role gives it"),
    el("dl", { class: "card would" }, held.roles.map((role) => [el("dt", {}, el("code", {}, name(role))), el("dd", {}, about(role))]))];
}

export function whyPage(org, query) {
  const user = input({ name: "user", required: true, value: query.user });
  const permission = el("select", { name: "permission", required: true });
  const [where, project] = projectField(org, { value: query.project, placeholder: "(the organization)" });
  const modelLoaded = get("/model");
  async function offerPermissions() {
    const level = project.value.trim() ? "project" : "organization";
    const names = (await modelLoaded).permissions.filter((p) => p.level === level).map((p) => p.name);
    fill(permission, options(names, permission.value || query.permission));
  }
  project.addEventListener("input", offerPermissions);

  let asked = query.user && query.permission && query;
  const [result, reload] = live(async () => {
    await offerPermissions();
    return asked ? answer(org, await modelLoaded, asked) : empty("Name a user and a permission.", "The answer comes with the path that leads to it.");
  });
  result.setAttribute("aria-live", "polite");
  const onsubmit = (event) => {
    event.preventDefault();
    asked = { user: user.value.trim(), project: project.value.trim(), permission: permission.value };
    history.replaceState(null, "", withQuery(path`#/${org}/why`, asked));
    reload();
  };
  return [
    heading("Can this person do this?"),
    el("form", { class: "tools", onsubmit }, field("User", user), where, field("Permission", permission), el("button", { class: "primary" }, "Check")),
    result,
  ];
}
