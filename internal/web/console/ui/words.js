// How names, roles and times are written for people.
import { appName } from "./brand.js";
import { badge, el, linked, minor, name } from "./dom.js";

// Answers say what the things in them are called, by keys such as user:ada and project:acme/support.
const displayNames = new Map();
const emails = new Map();

export function learnNames(names, addresses) {
  for (const [key, displayName] of Object.entries(names ?? {})) displayNames.set(key, displayName);
  for (const [key, address] of Object.entries(addresses ?? {})) emails.set(key, address);
}

// Names are learnt again for each page, so that one that was taken away does not linger.
export function forgetNames() {
  displayNames.clear();
  emails.clear();
}

export const displayName = (key) => displayNames.get(key) ?? "";

export const emailOf = (subject) => emails.get(subject) ?? "";

export const knownUsers = () => [...displayNames.keys()].filter((key) => key.startsWith("user:"));

export const isAddress = (text) => /^[^\s@]+@[^\s@]+$/.test(text);

export const sameAddress = (a, b) => a.toLowerCase() === b.toLowerCase();

export const alphabetical = new Intl.Collator(undefined, { numeric: true }).compare;

export const subjectName = (subject) => subject.slice(subject.indexOf(":") + 1);

export const isTeam = (subject) => subject.startsWith("team:");

const teamName = (subject) => subject.slice(subject.indexOf("/") + 1);

export const userLabel = (subject) => displayName(subject) || emailOf(subject) || subjectName(subject);

// userDetail tells apart two people of one name. It is empty when the label says all.
export const userDetail = (subject) => [emailOf(subject) || subjectName(subject)].find((text) => text !== userLabel(subject)) ?? "";

// actorLabel names who made a change. One with no actor came from the app, or from its operator.
export const actorLabel = (actor) => (actor ? userLabel(actor) : appName("Operator"));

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
  if (!time) return minor("No end");
  return new Date(time) - Date.now() < soonDays * dayLength ? badge(shortEnd(time), "warn") : day(time);
}

export const temporaryBadge = ({ temporary }) => temporary && badge([name(roleLabel(temporary.role)), ` until ${shortEnd(temporary.expires)}`], "warn");

export function avatar(label, shape = "") {
  const words = label.split("@")[0].match(/[\p{L}\p{N}]+/gu) ?? ["?"];
  const hue = [...label].reduce((sum, letter) => sum * 7 % 6007 + letter.codePointAt(0), 0) % 6;
  const initials = words.slice(0, 2).map((word) => [...word][0]).join("").toUpperCase();
  return el("span", { class: `avatar hue-${hue} ${shape}`, "aria-hidden": "true", "data-initials": initials });
}

// entity shows a thing by its label. A detail, such as its ID, stands beneath, since a label need not be unique.
export const entity = ({ label, detail, href, shape }, ...badges) => el("div", { class: "entity" }, avatar(label, shape),
  el("div", {}, href ? el("a", { href }, name(label)) : el("b", {}, name(label)), badges, detail && detail !== label && el("small", {}, name(detail))));

// subjectEntity shows a user or a team, with a link if the signed-in user may follow it.
export const subjectEntity = (org, subject, ...badges) => (isTeam(subject)
  ? entity({ label: subjectLabel(subject), detail: teamName(subject), shape: "square", href: org.link("teams", teamName(subject)) }, badge("Team"), badges)
  : entity({ label: userLabel(subject), detail: userDetail(subject), href: org.link("members", subjectName(subject)) }, badges));

export const projectEntity = (org, project) =>
  entity({ label: projectLabel(org.name, project), detail: project, href: org.link("projects", project), shape: "square" });

export const teamLink = (org, team) => linked(org.link("teams", team), name(teamLabel(org.name, team)));
