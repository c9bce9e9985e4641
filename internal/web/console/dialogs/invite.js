// Invitations. One grants nothing until the app accepts it for whoever signs in with its address.
import { getAll, path, reaches } from "../api.js";
import { appName } from "../ui/brand.js";
import { change } from "../ui/change.js";
import { button, el, name } from "../ui/dom.js";
import { addressInput, field, options, roleChoices } from "../ui/fields.js";
import { hasAddress, people, projects, teams } from "../ui/find.js";
import { Picker } from "../ui/picker.js";
import { projectLabel, roleLabel, sameAddress, teamLabel, userLabel } from "../ui/words.js";

const address = (org, email) => org.api + path`/invitations/${email}`;

const guestRole = { name: "guest", description: "Holds the project roles below, and sees nothing else" };

const termsOf = (role) => (role === guestRole.name ? { guest: true } : { role });

export const joinsAs = (invitation) => (invitation.guest ? guestRole.name : invitation.role);

// gathering is a picker whose choices pile up beneath it. add takes a label, a function that gives
// the row's value, and any control for the row.
function gathering(attributes, onchoice) {
  const rows = new Map();
  const list = el("ul", { class: "gathered" });
  const picker = new Picker({
    ...attributes,
    onchange(option) {
      if (!option) return;
      picker.clear();
      onchoice(option);
    },
  });
  function add(label, value, control) {
    const drop = () => {
      rows.delete(row);
      row.remove();
      picker.box.focus();
    };
    const row = el("li", {}, name(label), control, button("Remove", drop, { class: "plain", "aria-label": `Remove ${label}` }));
    rows.set(row, value);
    list.append(row);
  }
  return { node: el("div", {}, picker.node, list), add, values: () => [...rows.values()].map((value) => value()) };
}

function projectsField(org, given) {
  function add({ project, role }) {
    const label = projectLabel(org.name, project);
    const pairs = (names) => names.map((one) => [one, roleLabel(one)]);
    const offered = [...new Set([...org.rolesAt("project").map((one) => one.name), role].filter(Boolean))];
    const select = el("select", { "aria-label": `Role in ${label}` }, options(pairs(offered), role ?? offered.at(-1)));
    gathered.add(label, () => ({ project, role: select.value }), select);
    const offerCustom = (custom) => select.append(...options(pairs(custom.map((one) => one.name).filter((one) => !offered.includes(one)))));
    if (reaches("projects")) org.customRoles(project).then(offerCustom, () => {}); // the preview says what is wrong with the project
  }
  const gathered = gathering({ label: "Projects (optional)", key: "project", find: projects(org), placeholder: "Add a project" }, ({ value: project }) => {
    if (!gathered.values().some((grant) => grant.project === project)) add({ project });
  });
  given.forEach(add);
  return gathered;
}

function teamsField(org, given) {
  const add = (team) => gathered.values().includes(team) || gathered.add(teamLabel(org.name, team), () => team);
  const gathered = gathering({ label: "Teams (optional)", key: "team", find: teams(org), placeholder: "Add a team" }, ({ team }) => add(team));
  given.forEach(add);
  return gathered;
}

async function refuseMember(org, email) {
  const member = (await people(org)(email)).options.find(({ value }) => hasAddress(value, email));
  if (member) throw new Error(`${userLabel(member.value)} has this address, and is here already. Change their access on their page.`);
}

// invite makes an invitation, or with a pending one replaces it, which also renews it.
export function invite(org, done, pending) {
  const [inProjects, inTeams] = [projectsField(org, pending?.grants ?? []), teamsField(org, pending?.teams ?? [])];
  const roles = roleChoices([...org.givableRoles(), guestRole], pending ? joinsAs(pending) : "o_member");
  const isGuest = () => roles.querySelector(":checked").value === guestRole.name;
  // A link for the members' pages alone cannot list the teams, so it has none to offer.
  const offerTeams = () => { inTeams.node.hidden = isGuest() || !reaches("teams") || !org.can("team_manage"); };
  roles.addEventListener("change", offerTeams);
  offerTeams();
  change({
    org, done, confirm: pending ? "Confirm" : "Invite", title: pending ? ["Change the invitation of ", name(pending.email)] : "Invite someone",
    about: ["They join when they sign in to ", name(appName()), " with this address, within 7 days."],
    fields: [!pending && field("Email address", addressInput({ name: "email", required: true })), roles, inProjects.node, inTeams.node],
    async request({ email = pending.email, role }) {
      if (!pending) await refuseMember(org, email);
      if (isGuest() && inProjects.values().length === 0) throw new Error("A guest needs a role in at least one project.");
      return ["PUT", address(org, email), { ...termsOf(role), grants: inProjects.values(), teams: isGuest() ? [] : inTeams.values() }];
    },
  });
}

export const joinsAsField = () => field("Joins as", el("select", { name: "joins_as" },
  options([["o_member", "A member of the organization"], [guestRole.name, "A guest, who sees only their projects"]])));

// invitationWith returns the request that invites an address to a project or a team. A pending
// invitation keeps all that it has, its role too.
export async function invitationWith(org, email, { role = "o_member", grant, team }) {
  const pending = (await getAll(`${org.api}/invitations`, { search: email })).find((one) => sameAddress(one.email, email));
  const grants = (pending?.grants ?? []).filter((one) => one.project !== grant?.project || one.role !== grant.role);
  return ["PUT", address(org, email), {
    ...termsOf(pending ? joinsAs(pending) : role), grants: grant ? [...grants, grant] : grants, teams: [...new Set([...pending?.teams ?? [], team])].filter(Boolean),
  }];
}

export const renewInvitation = (org, invitation, done) => change({
  org, done, title: ["Renew the invitation of ", name(invitation.email)],
  request: () => ["PUT", address(org, invitation.email), { ...termsOf(joinsAs(invitation)), grants: invitation.grants, teams: invitation.teams }],
});

export const cancelInvitation = (org, { email }, done) => change({
  org, done, title: ["Cancel the invitation of ", name(email)], danger: true, confirm: "Cancel the invitation", dismiss: "Keep it",
  request: () => ["DELETE", address(org, email)],
});
