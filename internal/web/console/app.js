import { isOperator, path, session, signIn, signOut } from "./api.js";
import { isMe, Organization } from "./organization.js";
import { accessPage } from "./pages/access.js";
import { auditPage } from "./pages/audit.js";
import { checkPage } from "./pages/check.js";
import { membersPage } from "./pages/members.js";
import { organizationsPage } from "./pages/organizations.js";
import { peoplePage } from "./pages/people.js";
import { personPage } from "./pages/person.js";
import { projectPage } from "./pages/project.js";
import { projectsPage } from "./pages/projects.js";
import { rolesPage } from "./pages/roles.js";
import { settingsPage } from "./pages/settings.js";
import { signInPage } from "./pages/sign-in.js";
import { teamPage } from "./pages/team.js";
import { teamsPage } from "./pages/teams.js";
import { button, el, empty, failure, fill, heading, icon, name } from "./ui/dom.js";
import { avatar, clock, forgetNames, organizationLabel, subjectName, userLabel } from "./ui/words.js";

// An address is #/ORGANIZATION/PAGE/ITEM. Outside an organization, its name is empty.
const directory = (org) => org.sees("member_read");
const inside = {
  members: { label: "Members", list: membersPage, item: personPage, shown: directory },
  access: { label: "Members", list: accessPage, under: "members" },
  me: { label: "My access", list: (org) => personPage(org, subjectName(session().user ?? "")), shown: () => !isOperator() },
  teams: { label: "Teams", list: teamsPage, item: teamPage, shown: directory },
  projects: { label: "Projects", list: projectsPage, item: projectPage, shown: () => true },
  roles: { label: "Roles", list: rolesPage, shown: directory },
  why: { label: "Check access", list: checkPage, shown: directory },
  audit: { label: "Audit trail", list: auditPage, shown: (org) => org.sees("audit_read") },
  settings: { label: "Settings", list: settingsPage, shown: (org) => org.can("organization_update") || org.can("organization_delete") },
};
const outside = {
  organizations: { label: "Organizations", list: organizationsPage, shown: () => true },
  people: { label: "Find a user", list: peoplePage, shown: isOperator },
  audit: { label: "Audit trail", list: auditPage, shown: isOperator },
};

function account() {
  const { user, readOnly, expires } = session();
  const label = user ? userLabel(user) : "Operator";
  return el("div", { class: "account" },
    avatar(label),
    el("span", { class: "who" }, name(label), readOnly && el("small", {}, "read-only"), expires && el("small", {}, `until ${clock(expires)}`)),
    button("Sign out", () => signOut(), { class: "plain" }));
}

function sidebar(org, pages, current) {
  const brand = [el("img", { src: "icon.svg", alt: "", width: 24, height: 24 }), "Remit"];
  if (!session()) return el("span", { class: "brand" }, brand);
  const confined = session().organization;
  return [
    confined ? el("span", { class: "brand" }, brand) : el("a", { class: "brand", href: "#/" }, brand),
    org && el("div", { class: "tenant" }, el("b", {}, name(organizationLabel(org.name))), !confined && el("a", { href: "#/" }, "Switch")),
    el("nav", { "aria-label": "Pages" }, Object.entries(pages).filter(([, page]) => page.shown?.(org)).map(([key, { label }]) =>
      el("a", { href: path`#/${org?.name ?? ""}/${key}`, "aria-current": key === current && "page" }, icon(key), label))),
    account(),
  ];
}

function route() {
  const [address, query] = location.hash.slice(2).split("?");
  try {
    const [organization, key, item] = address.split("/").map(decodeURIComponent);
    return { organization: organization || session().organization, key, item, query: Object.fromEntries(new URLSearchParams(query)) };
  } catch {
    return { key: "?" };
  }
}

// enterByLink takes the token out of the address before anything else, so that it stays out of the history.
async function enterByLink() {
  const token = location.hash.match(/^#link=(.*)/)?.[1];
  if (token === undefined) return;
  history.replaceState(null, "", "#/");
  await signIn(token).catch((error) => signOut(error.code === "unauthenticated" ? "This sign-in link has ended, or is not whole." : error.message));
}

const trouble = (title, ...content) => [heading({ title }), content];

// pageFor gives by its address only what the menu offers, and a user's own page.
function pageFor(org, pages, key, item) {
  const refusal = (title, why) => ({ list: () => trouble(title, empty(why, "Choose one from the menu.")) });
  if (!Object.hasOwn(pages, key)) return refusal("Not found", "There is no such page.");
  const offered = pages[pages[key].under ?? key].shown(org) || (key === "members" && isMe(`user:${item}`));
  return offered ? pages[key] : refusal("Not available", "Your role does not include this page.");
}

async function compose() {
  if (!session()) return { side: sidebar(), content: signInPage() };
  const { organization, key: asked, item, query } = route();
  let org;
  try {
    org = organization ? await Organization.open(organization) : undefined;
  } catch (error) {
    if (!session()) return { side: sidebar(), content: signInPage() };
    return { side: sidebar(undefined, session().organization ? {} : outside), content: trouble("This organization cannot be opened", failure(error)) };
  }
  const pages = org ? inside : outside;
  const key = asked || Object.keys(pages).find((first) => pages[first].shown?.(org));
  const page = pageFor(org, pages, key, item);
  const content = await Promise.resolve(item && page.item ? page.item(org, item) : page.list(org, query))
    .catch((error) => trouble("This page cannot be shown", failure(error)));
  return { side: sidebar(org, pages, page.under ?? key), content, place: org && organizationLabel(org.name) };
}

const main = document.getElementById("page");
let latest = 0;
let drawn;

async function draw() {
  const mine = ++latest;
  main.setAttribute("aria-busy", "true");
  document.querySelector("dialog")?.close();
  forgetNames();
  await enterByLink();
  const lay = () => document.body.classList.toggle("signed-in", Boolean(session()));
  lay(); // a page may measure its room
  const { side, content, place } = await compose();
  if (mine !== latest) return;
  lay();
  fill(document.getElementById("side"), side);
  fill(main, content).removeAttribute("aria-busy");
  document.title = [main.querySelector("h1")?.textContent, place, "Remit"].filter(Boolean).join(" · ");
  if (drawn !== location.hash) scrollTo(0, 0);
  drawn = location.hash;
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

addEventListener("hashchange", draw);
draw();
