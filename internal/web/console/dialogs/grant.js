// Changes to roles in projects.
import { path, redraw, session } from "../api.js";
import { isMe } from "../organization.js";
import { change } from "../ui/change.js";
import { editable, el, fill, menu, name } from "../ui/dom.js";
import { asUser, endField, field, input, options, projectBox, roleChoices, teamBox, userBox } from "../ui/fields.js";
import { ending, projectLabel, roleLabel, shortEnd, subjectLabel } from "../ui/words.js";

const address = (org, project, subject, role) => org.api + path`/projects/${project}/grants/${subject}/${role}`;

// givable returns the roles that the user may give in a project, its custom roles among them.
async function givable(org, project) {
  const rights = (await org.rightsIn([project])).get(project);
  const custom = (await org.customRoles(project)).map((role) => ({ ...role, description: org.summary(role) }));
  return rights.can("member_manage") ? [...org.rolesAt("project"), ...custom].filter((role) => rights.gives(role.name)) : [];
}

// whoFields asks for a user or a team, and returns the fields and a function that gives the subject.
function whoFields(org) {
  const [user, team] = [userBox(org, { required: true }), teamBox(org, { required: true, disabled: true })];
  const [userField, teamField] = [field("User", user), field("Team", team)];
  const kind = el("select", {
    name: "kind",
    onchange: () => {
      const isTeam = kind.value === "team";
      [userField.hidden, user[0].disabled, teamField.hidden, team[0].disabled] = [isTeam, isTeam, !isTeam, !isTeam];
    },
  }, options([["user", "A person"], ["team", "A team"]]));
  teamField.hidden = true;
  return [[field("Give it to", kind), userField, teamField], (values) => (values.team ? `team:${org.name}/${values.team}` : asUser(values.user))];
}

// grantRole asks for whichever of the project and the subject is not given. With guest, it brings in a guest.
export async function grantRole(org, { project, subject, guest }, done) {
  const roles = el("div", {}, roleChoices(project ? await givable(org, project) : org.rolesAt("project"), "p_viewer"));
  const [box, suggestions] = projectBox(org, { required: true });
  box.addEventListener("change", async () => {
    const typed = box.value.trim();
    const found = await givable(org, typed).catch(() => []);
    const offered = [...roles.querySelectorAll("input")].map((radio) => radio.value);
    // With none, the preview says what is wrong with the project.
    if (typed !== box.value.trim() || !found.length || String(found.map((role) => role.name)) === String(offered)) return;
    const focused = roles.contains(document.activeElement);
    fill(roles, roleChoices(found, roles.querySelector(":checked")?.value));
    if (focused) roles.querySelector(":checked").focus();
  });
  const [who, subjectOf] = subject ? [[], () => subject]
    : guest ? [field("User", input({ name: "user", required: true }), "The name that they sign in with, such as an email address."), (values) => asUser(values.user)]
    : whoFields(org);
  const [end, expiry] = endField();
  change({
    org, done,
    title: guest ? "Add a guest" : subject ? ["Give a project role to ", name(subjectLabel(subject))] : ["Give access to ", name(projectLabel(org.name, project))],
    about: guest && "A guest holds their project roles and nothing else. They see no other project, and no list of members.",
    fields: [who, !project && field("Project", [box, suggestions]), roles, end],
    request: (values) => ["PUT", address(org, project ?? values.project, subjectOf(values), values.role), { guest, ...expiry() }],
  });
}

// changeGrant gives the new role and takes the old one in one transaction.
async function changeGrant(org, { subject, scope: { project }, role: old, expires }, done) {
  const [end, expiry] = endField(expires);
  change({
    org, done, title: ["Change the role of ", name(subjectLabel(subject)), " in ", name(projectLabel(org.name, project))],
    fields: [roleChoices(await givable(org, project), old), end],
    request: ({ role }) => (role === old ? ["PUT", address(org, project, subject, role), expiry()] : ["POST", `${org.api}/batch`, {
      operations: [{ op: "grant", project, subject, role, ...expiry() }, { op: "revoke", project, subject, role: old }],
    }]),
  });
}

function changeEnd(org, { subject, scope: { project }, role, expires }, done) {
  const [end, expiry] = endField(expires);
  change({
    org, done, title: ["Change when ", name(roleLabel(role)), " ends"], about: [name(subjectLabel(subject)), " in ", name(projectLabel(org.name, project))],
    fields: end, request: () => ["PUT", address(org, project, subject, role), expiry()],
  });
}

// grantCells returns a grant's role, its end and its menu, each with the changes that rights allow.
export function grantCells(org, rights, grant, reload) {
  const { subject, scope: { project }, role, expires, via } = grant;
  const done = isMe(subject) ? redraw : reload;
  const managed = via === "direct" && rights.can("member_manage") && rights.gives(role);
  const mine = via === "direct" && isMe(subject) && !session().readOnly;
  const [label, what] = [roleLabel(role), `${subjectLabel(subject)} in ${projectLabel(org.name, project)}`];
  const revoke = () => change({ org, done, title: "Take the role away", danger: true, confirm: "Revoke", request: () => ["DELETE", address(org, project, subject, role)] });
  return {
    role: [editable(name(label), `${label}: change the role of ${what}`, managed && (() => changeGrant(org, grant, done))), el("small", {}, org.describe(role))],
    end: editable(ending(expires), `${expires ? shortEnd(expires) : "No end"}: change the end of ${label} for ${what}`, managed && (() => changeEnd(org, grant, done))),
    menu: menu(`Actions on ${label} for ${what}`, (managed || mine) && ["Revoke this role", revoke, "danger"]),
  };
}
