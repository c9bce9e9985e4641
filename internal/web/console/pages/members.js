import { byShownName, download, get, reaches, redraw } from "../api.js";
import { addGuest } from "../dialogs/grant.js";
import { invite } from "../dialogs/invite.js";
import { addMember, endOf, manages, memberActions, roleOf } from "../dialogs/member.js";
import { severalActions } from "../dialogs/several.js";
import { uploadMembers } from "../dialogs/upload.js";
import { addsDirectly, isMe } from "../organization.js";
import { goTo } from "../ui/change.js";
import { badge, button, el, empty, heading, joined, menu, quiet, save, told } from "../ui/dom.js";
import { options, searchBox, toggle } from "../ui/fields.js";
import { actionsColumn, list, table } from "../ui/list.js";
import { Selection } from "../ui/selection.js";
import { dayLength, roleLabel, soonDays, subjectEntity, teamLink, temporaryBadge, userLabel } from "../ui/words.js";

const teamsShown = 2;

async function tabs(org, view) {
  // The tab itself says what is wrong, such as a schema from before invitations.
  const { total } = await get(`${org.api}/invitations`, { limit: 1 }).catch(() => ({}));
  const tab = (page, ...label) => el("a", { href: org.href(page), "aria-current": page === view && "true" }, label);
  return el("div", { class: "tabs" }, tab("members", "People"), tab("invitations", "Invitations", total > 0 && [" ", badge(total.toLocaleString())]));
}

// membersHeading is the top of the list of people, and of the invitations.
export async function membersHeading(org, view, reload = redraw) {
  const exportCSV = told(async () => save(await download(`${org.api}/access.csv`, { names: true }), `${org.name}-access.csv`));
  const direct = org.can("member_manage") && addsDirectly();
  return [
    heading({ title: "Members" },
      menu("More actions",
        direct && ["Add a member directly", () => addMember(org, reload)],
        direct && reaches("projects") && ["Add a guest directly", told(() => addGuest(org, undefined, reload))],
        org.can("member_manage") && ["Upload a list", () => uploadMembers(org)],
        org.sees("audit_read") && ["Export CSV", exportCSV]),
      org.invites && button("Invite", () => invite(org, () => goTo(org.href("invitations"))), { class: "primary" })),
    org.sees("member_manage") && await tabs(org, view),
  ];
}

function projectsOf(org, { role, temporary, project_count: count }) {
  if (org.opensProjects(role) || org.opensProjects(temporary?.role)) return ["All", count > 0 && quiet(`, ${count.toLocaleString()} with a role`)];
  return count ? count.toLocaleString() : quiet("None");
}

// Nobody ticks themselves: leaving, or giving up a role, is a step of its own.
const tickBox = (org, member, selection) => org.can("member_manage") &&
  (manages(org, member) && !isMe(member.subject) ? selection.box(member.subject, member, userLabel(member.subject)) : el("span", { class: "tick-box" }));

const row = (org, member, selection, reload) => [
  el("div", { class: "ticked" }, tickBox(org, member, selection), subjectEntity(org, member.subject, isMe(member.subject) && badge("You"))),
  el("div", { class: "badges" }, roleOf(org, member, reload), temporaryBadge(member)),
  member.teams.length > 0 && [
    joined(member.teams.slice(0, teamsShown).map((team) => teamLink(org, team))),
    member.teams.length > teamsShown && quiet(` and ${member.teams.length - teamsShown} more`),
  ],
  projectsOf(org, member),
  endOf(org, member, reload),
  menu(`Actions on ${userLabel(member.subject)}`, ...memberActions(org, member, reload)),
];

export async function membersPage(org, query) {
  const roles = [["", "Any role"], ...org.rolesAt("organization").map((role) => [role.name, roleLabel(role.name)]), ["guest", "Guests"]];
  // After any change, what was ticked may be out of date, or gone.
  const changed = () => {
    selection.clear();
    reload();
  };
  const selection = new Selection(severalActions(org, changed));
  const [content, reload] = list({
    noun: "member", remember: true,
    filters: [
      searchBox("Search members", query.search),
      el("select", { name: "role", "aria-label": "Role" }, options(roles, query.role)),
      toggle(`Ends within ${soonDays} days`, "soon", query.soon),
    ],
    load: ({ search, role, soon }, pager) => get(`${org.api}/members`, {
      search, role, kind: "user", ends_before: soon && new Date(Date.now() + soonDays * dayLength).toISOString(), project_limit: 1, ...byShownName, ...pager.query,
    }),
    draw({ items }) {
      selection.turn();
      return table("Members", ["Member", "Role", "Teams", "Projects", "Ends", actionsColumn], items.map((member) => row(org, member, selection, changed)), "members");
    },
    none: () => empty("No member matches.", "Try fewer letters, or fewer filters."),
  });
  return [await membersHeading(org, "members", changed), content, selection.bar];
}
