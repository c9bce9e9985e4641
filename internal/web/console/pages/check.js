import { get } from "../api.js";
import { el, empty, fill, heading, name } from "../ui/dom.js";
import { asUser, field, options, projectBox, userBox } from "../ui/fields.js";
import { live, table } from "../ui/list.js";
import { moment, organizationLabel, roleLabel, scopeLabel, subjectName, teamLabel, userLabel } from "../ui/words.js";

function route({ subject, scope, role, via, team, expires }, permission) {
  const stop = (kind, label) => el("li", {}, el("small", {}, kind), name(label));
  return el("figure", { class: "card" },
    el("ol", { class: "route" },
      stop("User", userLabel(subject)),
      via === "team" && stop("Team", teamLabel(scope.organization, team)),
      stop("Role", roleLabel(role)),
      (via === "inherited" || !scope.project) && stop("Organization", organizationLabel(scope.organization)),
      scope.project && stop("Project", scopeLabel(scope)),
      stop("Permission", permission)),
    expires && el("figcaption", {}, `Until ${moment(expires)}`));
}

async function answer(org, { user, project, permission }) {
  const subject = asUser(user);
  const { items: [held] } = await get(`${org.api}/explain`, { subject, project, permission });
  const verdict = el("h2", { class: `verdict ${held.allowed ? "yes" : "no"}` },
    el("b", {}, held.allowed ? "Yes" : "No"),
    el("span", {}, name(userLabel(subject)), held.allowed ? " has " : " does not have ", el("code", {}, held.permission), " in ", name(scopeLabel({ organization: org.name, project })), "."));
  if (held.allowed) {
    return [verdict, held.grants.length ? held.grants.map((g) => route(g, held.permission)) : el("p", {}, "It comes from a relation outside the role model.")];
  }
  const row = (role) => [el("b", {}, name(roleLabel(role))), org.role(role)?.level === "organization" ? "Organization" : "Project", org.describe(role)];
  return [verdict, el("h3", {}, held.roles.length ? "Any of these roles would give it" : "No role gives it"),
    held.roles.length > 0 && table("Roles that would give it", ["Role", "Held in", "For"], held.roles.map(row))];
}

export function checkPage(org, query) {
  const user = userBox(org, { required: true, value: query.user?.startsWith("user:") && !query.user.startsWith("user:user:") ? subjectName(query.user) : query.user });
  const project = projectBox(org, { value: query.project, placeholder: "(the organization)" });
  const permission = el("select", { name: "permission", required: true });
  function offerPermissions() {
    const level = project[0].value.trim() ? "project" : "organization";
    const offered = org.model.permissions.filter((p) => p.level === level).map((p) => [p.name, p.description ? `${p.description} (${p.name})` : p.name]);
    fill(permission, options(offered, permission.value || query.permission));
  }
  project[0].addEventListener("input", offerPermissions);
  offerPermissions();

  let asked = query.user && query.permission && query;
  const [result, reload] = live(async () => (asked ? answer(org, asked) : empty("Name a user and a permission.", "The answer comes with the path that leads to it.")));
  result.setAttribute("aria-live", "polite");
  const onsubmit = (event) => {
    event.preventDefault();
    asked = { user: user[0].value.trim(), project: project[0].value.trim(), permission: permission.value };
    history.replaceState(null, "", org.href("why", "", asked));
    reload();
  };
  return [
    heading({ title: "Check access", about: "Can this person do this, and why?" }),
    el("form", { class: "tools", onsubmit }, field("User", user), field("Project", project), field("Permission", permission), el("button", { class: "primary" }, "Check")),
    result,
  ];
}
