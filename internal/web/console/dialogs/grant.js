// Changes to roles in projects.
import { path, reaches, redraw, session } from "../api.js";
import { isMe } from "../organization.js";
import { change } from "../ui/change.js";
import { editable, el, fill, menu, name } from "../ui/dom.js";
import { asUser, endField, roleChoices } from "../ui/fields.js";
import { holders, orInvitation, projects } from "../ui/find.js";
import { Picker } from "../ui/picker.js";
import { ending, projectLabel, roleLabel, shortEnd, subjectLabel } from "../ui/words.js";
import { invitationWith, joinsAsField } from "./invite.js";
import { newUserField } from "./names.js";

const address = (org, project, subject, role) => org.api + path`/projects/${project}/grants/${subject}/${role}`;

// givable returns the roles that the user may give in a project, its custom roles among them.
async function givable(org, project) {
  const rights = (await org.rightsIn([project])).get(project);
  const custom = (await org.customRoles(project)).map((role) => ({ ...role, description: org.summary(role) }));
  return rights.can("member_manage") ? [...org.rolesAt("project"), ...custom].filter((role) => rights.gives(role.name)) : [];
}

// projectAndRole returns the fields project and role. The roles are those of the project that is picked.
export function projectAndRole(org) {
  const roles = el("div", {}, roleChoices(org.rolesAt("project"), "p_viewer"));
  async function offerRoles(option) {
    const found = option ? await givable(org, option.value).catch(() => []) : [];
    const offered = [...roles.querySelectorAll("input")].map((radio) => radio.value);
    // With none, the preview says what is wrong with the project.
    if (option !== project.chosen || !found.length || String(found.map((role) => role.name)) === String(offered)) return;
    const focused = roles.contains(document.activeElement);
    fill(roles, roleChoices(found, roles.querySelector(":checked")?.value));
    if (focused) roles.querySelector(":checked").focus();
  }
  const project = new Picker({ label: "Project", key: "project", find: projects(org, session().user && "member_manage"), required: true, onchange: offerRoles });
  return [project.node, roles];
}

// giveAccess gives a role in a project to a member or a team, or invites someone to it.
export async function giveAccess(org, project, done) {
  const [[end, expiry], joins] = [endField(), joinsAsField()];
  const fit = (option) => { [end.hidden, joins.hidden] = [Boolean(option?.email), !option?.email]; };
  const who = new Picker({
    label: "Person or team", key: "subject", find: orInvitation(org, holders(org, project)), required: true, placeholder: "A name or an email address", onchange: fit,
  });
  fit();
  change({
    org, done, title: ["Give access to ", name(projectLabel(org.name, project))],
    fields: [who.node, joins, roleChoices(await givable(org, project), "p_viewer"), end],
    request: ({ role, joins_as: joinsAs }) => (who.chosen.email
      ? invitationWith(org, who.chosen.email, { role: joinsAs, grant: { project, role } })
      : ["PUT", address(org, project, who.chosen.value, role), expiry()]),
  });
}

export function giveProjectRole(org, subject) {
  const [end, expiry] = endField();
  change({
    org, title: ["Give a project role to ", name(subjectLabel(subject))], fields: [projectAndRole(org), end],
    request: ({ project, role }) => ["PUT", address(org, project, subject, role), expiry()],
  });
}

// addGuest asks for the project unless it is given.
export async function addGuest(org, project, done) {
  const [end, expiry] = endField();
  change({
    org, done, title: "Add a guest directly", about: "A guest holds their project roles and nothing else. They see no other project, and no list of members.",
    fields: [newUserField(), project ? roleChoices(await givable(org, project), "p_viewer") : projectAndRole(org), end],
    request: (values) => ["PUT", address(org, project ?? values.project, asUser(values.user), values.role), { guest: true, ...expiry() }],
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
  const direct = via === "direct" && reaches("projects");
  const managed = direct && rights.can("member_manage") && rights.gives(role);
  const mine = direct && isMe(subject) && !session().readOnly;
  const [label, what] = [roleLabel(role), `${subjectLabel(subject)} in ${projectLabel(org.name, project)}`];
  const revoke = () => change({ org, done, title: "Take the role away", danger: true, confirm: "Revoke", request: () => ["DELETE", address(org, project, subject, role)] });
  return {
    role: [editable(name(label), `${label}: change the role of ${what}`, managed && (() => changeGrant(org, grant, done))), el("small", {}, org.describe(role))],
    end: editable(ending(expires), `${expires ? shortEnd(expires) : "No end"}: change the end of ${label} for ${what}`, managed && (() => changeEnd(org, grant, done))),
    menu: menu(`Actions on ${label} for ${what}`, (managed || mine) && ["Revoke this role", revoke, "danger"]),
  };
}
