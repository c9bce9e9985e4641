import { get, path } from "../api.js";
import { el, empty, fill, heading, name } from "../ui/dom.js";
import { asUser, field, options } from "../ui/fields.js";
import { people, projectOption, projects, subjectOption } from "../ui/find.js";
import { live, table } from "../ui/list.js";
import { Picker } from "../ui/picker.js";
import { moment, organizationLabel, roleLabel, scopeLabel, teamLabel, userLabel } from "../ui/words.js";

function route({ subject, scope, role, via, team, expires }, permission) {
  const stop = (kind, label) => el("li", {}, el("small", {}, kind), name(label));
  return el("figure", { class: "card" },
    el("ol", { class: "route" },
      stop("Person", userLabel(subject)),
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

export async function checkPage(org, query) {
  // The address may name someone who has left, or a project that is gone. These also learn what the two are called.
  const [member] = await Promise.all([query.user && get(org.api + path`/members/${asUser(query.user)}`), query.project && org.rightsIn([query.project])]
    .map((answer) => Promise.resolve(answer).catch(() => undefined)));
  const user = new Picker({ label: "Person", key: "user", find: people(org), required: true, chosen: member && subjectOption(member.subject) });
  const project = new Picker({
    label: "Project", key: "project", find: projects(org), placeholder: "None: the organization", chosen: query.project && projectOption(org, query.project),
    onchange: offerPermissions,
  });
  const permission = el("select", { name: "permission", required: true });
  function offerPermissions() {
    const level = project.chosen ? "project" : "organization";
    const offered = org.model.permissions.filter((p) => p.level === level).map((p) => [p.name, p.description ? `${p.description} (${p.name})` : p.name]);
    fill(permission, options(offered, permission.value || query.permission));
  }
  offerPermissions();

  let asked = member && query.permission && query;
  const [result, reload] = live(async () => (asked ? answer(org, asked) : empty("Choose a person and a permission.", "The answer comes with the path that leads to it.")));
  result.setAttribute("aria-live", "polite");
  const onsubmit = (event) => {
    event.preventDefault();
    asked = { user: user.chosen.value, project: project.chosen?.value, permission: permission.value };
    history.replaceState(null, "", org.href("why", "", asked));
    reload();
  };
  return [
    heading({ title: "Check access", about: "Can this person do this, and why?" }),
    el("form", { class: "tools", onsubmit }, user.node, project.node, field("Permission", permission), el("button", { class: "primary" }, "Check")),
    result,
  ];
}
