import { endLink, isOperator, linkEnded, path, reaches, session, signIn, signOut } from "./api.js";
import { isMe, Organization } from "./organization.js";
import { auditPage } from "./pages/audit.js";
import { checkPage } from "./pages/check.js";
import { invitationsPage } from "./pages/invitations.js";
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
import { backToApp, brandMark, loadBrand, productName } from "./ui/brand.js";
import { button, el, empty, failure, fill, heading, icon, name } from "./ui/dom.js";
import { avatar, clock, forgetNames, organizationLabel, subjectName, userLabel } from "./ui/words.js";

// An address is #/ORGANIZATION/PAGE/ITEM. Outside an organization, its name is empty.
const inside = {
  members: { label: "Members", list: membersPage, item: personPage, shown: (org) => org.opens("members") },
  invitations: { list: invitationsPage, under: "members", shown: (org) => org.opens("members") && org.sees("member_manage") },
  me: { label: "My access", list: (org) => personPage(org, subjectName(session().user)), shown: () => !isOperator() && reaches("members") },
  teams: { label: "Teams", list: teamsPage, item: teamPage, shown: (org) => org.opens("teams") },
  projects: { label: "Projects", list: projectsPage, item: projectPage, shown: (org) => org.opens("projects") },
  roles: { label: "Roles", list: rolesPage, shown: (org) => org.opens("roles") },
  why: { label: "Check access", list: checkPage, shown: (org) => org.opens("check") },
  audit: { label: "Audit trail", list: auditPage, shown: (org) => org.opens("audit") },
  settings: { label: "Settings", list: settingsPage, shown: (org) => org.opens("settings") },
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

const inMenu = (org, pages) => Object.entries(pages).filter(([, page]) => page.label && page.shown(org));

// On a narrow screen, the menu is folded away behind this button.
function menuButton() {
  const toggle = () => opener.setAttribute("aria-expanded", document.getElementById("side").classList.toggle("unfolded"));
  const opener = button([icon("menu"), "Menu"], toggle, { class: "unfold", "aria-expanded": "false" });
  return opener;
}

function sidebar(org, pages, current) {
  if (!session()) return el("span", { class: "brand" }, brandMark());
  const confined = session().organization;
  return [
    confined ? el("span", { class: "brand" }, brandMark()) : el("a", { class: "brand", href: "#/" }, brandMark()),
    org && el("div", { class: "tenant" }, el("b", {}, name(organizationLabel(org.name))), !confined && el("a", { href: "#/" }, "Switch")),
    menuButton(),
    el("nav", { "aria-label": "Pages" },
      backToApp(session().returnURL, "return", icon("back")),
      inMenu(org, pages).map(([key, { label }]) => el("a", { href: path`#/${org?.name ?? ""}/${key}`, "aria-current": key === current && "page" }, icon(key), label))),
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
  await signIn(token).catch((error) => endLink(error.code === "unauthenticated" ? linkEnded : error.message, error.returnURL));
}

const trouble = (title, ...content) => [heading({ title }), content];

// pageFor gives by its address only what the menu offers, and a user's own page.
function pageFor(org, pages, key, item) {
  const refusal = (title, why) => ({ list: () => trouble(title, empty(why, "Choose one from the menu.")) });
  if (!Object.hasOwn(pages, key)) return refusal("Not found", "There is no such page.");
  const own = (key === "members" && isMe(`user:${item}`)) || (key === "me" && !isOperator());
  if (own || pages[key].shown(org)) return pages[key];
  return refusal("Not available", session().scopes?.length ? "This page cannot be opened from here." : "Your role does not include this page.");
}

async function compose() {
  const signedOut = () => ({ side: sidebar(), content: signInPage() });
  if (!session()) return signedOut();
  const { organization, key: asked, item, query } = route();
  let org;
  try {
    org = organization ? await Organization.open(organization) : undefined;
  } catch (error) {
    if (!session()) return signedOut();
    return { side: sidebar(undefined, session().organization ? {} : outside), content: trouble("This organization cannot be opened", failure(error)) };
  }
  const pages = org ? inside : outside;
  const key = asked || (inMenu(org, pages)[0]?.[0] ?? "me");
  const page = pageFor(org, pages, key, item);
  const content = await Promise.resolve(item && page.item ? page.item(org, item) : page.list(org, query))
    .catch((error) => trouble("This page cannot be shown", failure(error)));
  if (!session()) return signedOut();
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
  fill(document.getElementById("side"), side).classList.remove("unfolded");
  fill(main, content).removeAttribute("aria-busy");
  document.title = [main.querySelector("h1")?.textContent, place, productName()].filter(Boolean).join(" · ");
  if (drawn !== location.hash) scrollTo(0, 0);
  drawn = location.hash;
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

await loadBrand();
addEventListener("hashchange", draw);
draw();
