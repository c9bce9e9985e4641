import { download, get } from "../api.js";
import { grantRole } from "../dialogs/grant.js";
import { addMember, endOf, memberActions, roleOf } from "../dialogs/member.js";
import { uploadMembers } from "../dialogs/upload.js";
import { isMe } from "../organization.js";
import { badge, button, el, empty, heading, joined, menu, quiet, save, told } from "../ui/dom.js";
import { options, searchBox, toggle } from "../ui/fields.js";
import { actionsColumn, list, table } from "../ui/list.js";
import { dayLength, roleLabel, soonDays, subjectEntity, teamLink, temporaryBadge, userLabel } from "../ui/words.js";

const teamsShown = 2;

// membersHeading is the top of both views of the members.
export function membersHeading(org, view, reload) {
  const exportCSV = told(async () => save(await download(`${org.api}/access.csv`), `${org.name}-access.csv`));
  const tab = (page, label) => el("a", { href: org.href(page), "aria-current": page === view && "true" }, label);
  return [
    heading({ title: "Members" },
      button("Export CSV", exportCSV),
      org.can("member_manage") && [
        button("Upload a list", () => uploadMembers(org)),
        button("Add a guest", told(() => grantRole(org, { guest: true }, reload))),
        button("Add a member", () => addMember(org, reload), { class: "primary" }),
      ]),
    el("div", { class: "tabs" }, tab("members", "List"), tab("access", "Grid")),
  ];
}

function projectsOf(org, { role, temporary, project_count: count }) {
  if (org.opensProjects(role) || org.opensProjects(temporary?.role)) return ["All", count > 0 && quiet(`, ${count.toLocaleString()} with a role`)];
  return count ? count.toLocaleString() : quiet("None");
}

const row = (org, member, reload) => [
  subjectEntity(org, member.subject, isMe(member.subject) && badge("You")),
  el("div", { class: "badges" }, roleOf(org, member, reload), temporaryBadge(member)),
  member.teams.length > 0 && [
    joined(member.teams.slice(0, teamsShown).map((team) => teamLink(org, team))),
    member.teams.length > teamsShown && quiet(` and ${member.teams.length - teamsShown} more`),
  ],
  projectsOf(org, member),
  endOf(org, member, reload),
  menu(`Actions on ${userLabel(member.subject)}`, ...memberActions(org, member, reload)),
];

export function membersPage(org, query) {
  const roles = [["", "Any role"], ...org.rolesAt("organization").map((role) => [role.name, roleLabel(role.name)]), ["guest", "Guests"]];
  const [content, reload] = list({
    noun: "member", remember: true,
    filters: [
      searchBox("Search members", query.search),
      el("select", { name: "role", "aria-label": "Role" }, options(roles, query.role)),
      toggle(`Ends within ${soonDays} days`, "soon", query.soon),
    ],
    load: ({ search, role, soon }, pager) => get(`${org.api}/members`, {
      search, role, kind: "user", ends_before: soon && new Date(Date.now() + soonDays * dayLength).toISOString(), ...pager.query,
    }),
    draw: ({ items }, again) => table("Members", ["Member", "Role", "Teams", "Projects", "Ends", actionsColumn], items.map((member) => row(org, member, again)), "members"),
    none: () => empty("No member matches.", "Try fewer letters, or fewer filters."),
  });
  return [membersHeading(org, "members", reload), content];
}
