// How names, roles and times are written for people.
import { badge, el, name, quiet } from "./dom.js";

// Answers say what the things in them are called, by keys such as user:ada and project:acme/support.
const displayNames = new Map();

export function learnNames(names = {}) {
  for (const [key, displayName] of Object.entries(names)) displayNames.set(key, displayName);
}

// Names are learnt again for each page, so that one that was taken away does not linger.
export const forgetNames = () => displayNames.clear();

export const displayName = (key) => displayNames.get(key) ?? "";

export const subjectName = (subject) => subject.slice(subject.indexOf(":") + 1);

export const isTeam = (subject) => subject.startsWith("team:");

const teamName = (subject) => subject.slice(subject.indexOf("/") + 1);

export const userLabel = (subject) => displayName(subject) || subjectName(subject);

export const organizationLabel = (organization) => displayName(`organization:${organization}`) || organization;

export const projectLabel = (organization, project) => displayName(`project:${organization}/${project}`) || project;

export const teamLabel = (organization, team) => displayName(`team:${organization}/${team}`) || team;

export const subjectLabel = (subject) => (isTeam(subject) ? displayName(subject) || teamName(subject) : userLabel(subject));

export const scopeLabel = ({ organization, project }) => (project ? projectLabel(organization, project) : organizationLabel(organization));

// roleLabel makes "Admin" of o_admin, and "QA lead" of pc_qa_lead.
export function roleLabel(role) {
  const [first, ...rest] = role.replace(/^(o|p|pc)_(?=.)/, "").split("_");
  return [first.length <= 2 ? first.toUpperCase() : first.replace(/^./u, (letter) => letter.toUpperCase()), ...rest].join(" ");
}

export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });

export const clock = (time) => new Date(time).toLocaleTimeString(undefined, { timeStyle: "short" });

export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export const dayLength = 24 * 60 * 60 * 1000;

export const soonDays = 14;

// shortEnd gives the time of day only for an end that is near.
export const shortEnd = (time) => (new Date(time) - Date.now() < 2 * dayLength ? moment(time) : day(time));

export function ending(time) {
  if (!time) return quiet("No end");
  return new Date(time) - Date.now() < soonDays * dayLength ? badge(shortEnd(time), "warn") : day(time);
}

export const temporaryBadge = ({ temporary }) => temporary && badge([name(roleLabel(temporary.role)), ` until ${shortEnd(temporary.expires)}`], "warn");

export function avatar(label, shape = "") {
  const words = label.split("@")[0].match(/[\p{L}\p{N}]+/gu) ?? ["?"];
  const hue = [...label].reduce((sum, letter) => sum * 7 % 6007 + letter.codePointAt(0), 0) % 6;
  const initials = words.slice(0, 2).map((word) => [...word][0]).join("").toUpperCase();
  return el("span", { class: `avatar hue-${hue} ${shape}`, "aria-hidden": "true", "data-initials": initials });
}

// entity shows a thing by its label. The ID stands beneath a display name, which need not be unique.
export const entity = ({ label, id, href, shape }, ...badges) => el("div", { class: "entity" }, avatar(label, shape),
  el("div", {}, href ? el("a", { href }, name(label)) : el("b", {}, name(label)), badges, label !== id && el("small", {}, name(id))));

// subjectEntity shows a user or a team, with a link if the signed-in user may follow it.
export function subjectEntity(org, subject, ...badges) {
  const [page, id, shape] = isTeam(subject) ? ["teams", teamName(subject), "square"] : ["members", subjectName(subject)];
  return entity({ label: subjectLabel(subject), id, shape, href: org.sees("member_read") && org.href(page, id) }, isTeam(subject) && badge("Team"), badges);
}

export const projectEntity = (org, project) =>
  entity({ label: projectLabel(org.name, project), id: project, href: org.href("projects", project), shape: "square" });

export const teamLink = (org, team) =>
  (org.sees("member_read") ? el("a", { href: org.href("teams", team) }, name(teamLabel(org.name, team))) : name(teamLabel(org.name, team)));
