// What the pickers offer. Each function returns a picker's find.
import { byShownName, get, reaches } from "../api.js";
import { holds } from "./list.js";
import { mostOffered } from "./picker.js";
import { emailOf, isAddress, isTeam, knownUsers, learnNames, projectLabel, sameAddress, subjectLabel, subjectName, userDetail } from "./words.js";

export const subjectOption = (subject) => ({ value: subject, label: subjectLabel(subject), detail: isTeam(subject) ? "Team" : userDetail(subject) });

export function projectOption(org, project) {
  const label = projectLabel(org.name, project);
  return { value: project, label, detail: label === project ? "" : project };
}

const page = (address, search, query) => get(address, { search, limit: mostOffered, ...byShownName, ...query });

export const people = (org) => async (search) => {
  const { items, total } = await page(`${org.api}/members`, search, { kind: "user", project_limit: 1 });
  return { options: items.map((member) => subjectOption(member.subject)), total, note: "No member matches." };
};

export const teams = (org) => async (search) => {
  const { items, total } = await page(`${org.api}/teams`, search);
  learnNames(Object.fromEntries(items.map((team) => [`team:${org.name}/${team.name}`, team.display_name])));
  return { options: items.map((team) => ({ ...subjectOption(`team:${org.name}/${team.name}`), team: team.name })), total };
};

// A link for the members' pages alone finds projects beside the members.
export const projects = (org, permission) => async (search) => {
  const { items, total } = ["projects", "check", "audit"].some(reaches)
    ? await page(`${org.api}/projects`, search, { permission })
    : (await page(`${org.api}/members`, "", { limit: 1, project_search: search, project_limit: mostOffered })).projects;
  learnNames(Object.fromEntries(items.map((project) => [`project:${org.name}/${project.name}`, project.display_name])));
  return { options: items.map((project) => projectOption(org, project.name)), total };
};

export const organizations = async (search) => {
  const { items, total } = await page("/organizations", search);
  return { options: items.map(({ name, display_name: shown }) => ({ value: name, label: shown || name, detail: shown && name })), total };
};

// holders are people and teams. A guest who manages a project can see only those who are in it.
export const holders = (org, project) => async (search) => {
  if (!org.sees("member_read")) {
    const { items } = await page(`${org.api}/access`, search, { project, inherited: "false", limit: 100 });
    const subjects = [...new Set(items.map((grant) => grant.subject))];
    return { options: subjects.slice(0, mostOffered).map(subjectOption), total: subjects.length, note: "Nobody in this project matches." };
  }
  const [users, groups] = await Promise.all([people(org)(search), teams(org)(search)]);
  const some = groups.options.slice(0, Math.max(2, mostOffered - users.options.length));
  return { options: [...users.options.slice(0, mostOffered - some.length), ...some], total: users.total + groups.total, note: "No member or team matches." };
};

export const hasAddress = (subject, address) => [emailOf(subject), subjectName(subject)].some((own) => sameAddress(own, address));

// orInvitation also offers to invite an address that no member has. That option has email.
export const orInvitation = (org, find) => async (search) => {
  const found = await find(search);
  if (!org.invites) return found;
  if (!isAddress(search)) return { ...found, note: `${found.note} Type an email address to invite someone.` };
  if (found.options.some((option) => hasAddress(option.value, search))) return found;
  return { ...found, options: [...found.options, { value: search, email: search, label: search, offer: `Invite ${search}`, detail: "Not a member yet", last: true }] };
};

// everSeen is for the audit trail: it adds to the members those whom the trail has named, who may have left.
export const everSeen = (org) => async (search) => {
  const found = org ? await people(org)(search) : await usersAt(search);
  const others = (search ? knownUsers() : []).filter((user) => holds(search, subjectLabel(user)) && !found.options.some(({ value }) => value === user));
  const options = [...found.options, ...others.map(subjectOption)];
  return { options: options.slice(0, mostOffered), total: Math.max(found.total, options.length), note: "Type a name, an address or an ID." };
};

// usersAt is the operator's search, by a whole address.
export async function usersAt(address) {
  const { items } = isAddress(address) ? await get("/users", { email: address }) : { items: [] };
  for (const user of items) learnNames({ [user.subject]: user.display_name }, { [user.subject]: user.email });
  return { options: items.map((user) => subjectOption(user.subject)), total: items.length };
}

// orID offers the text itself when nothing matches. It is for a filter on things that may be gone.
export const orID = (find, valueOf = String) => async (search) => {
  const found = await find(search);
  return found.options.length || !search ? found : { total: 0, options: [{ value: valueOf(search), label: search, detail: "Look for this ID", last: true }] };
};
