import { get, path, reaches, redraw, session } from "../api.js";
import { giveProjectRole, grantCells } from "../dialogs/grant.js";
import { endOf, memberActions, roleOf } from "../dialogs/member.js";
import { isMe } from "../organization.js";
import { goTo } from "../ui/change.js";
import { badge, button, el, empty, heading, joined, menu, minor, name, quiet, section } from "../ui/dom.js";
import { searchBox } from "../ui/fields.js";
import { actionsColumn, holds, list, table } from "../ui/list.js";
import { alphabetical, avatar, emailOf, projectEntity, projectLabel, roleLabel, teamLink, temporaryBadge, userDetail, userLabel } from "../ui/words.js";

const pageSize = 20;

export const reason = (org, { via, team }) => (via === "team" ? ["Team ", teamLink(org, team)] : minor("Given directly"));

// projectRoles lists a person's or a team's grants, which are all here already.
export function projectRoles(org, grants, none) {
  const label = (grant) => projectLabel(org.name, grant.scope.project);
  const sorted = grants.filter((grant) => grant.scope.project).sort((a, b) => alphabetical(label(a), label(b)));
  return list({
    noun: "role", size: pageSize, filters: sorted.length > pageSize && searchBox("Search projects and roles"),
    load: async ({ search }, pager) => pager.cut(sorted.filter((grant) => holds(search, label(grant), grant.scope.project, roleLabel(grant.role)))),
    async draw({ items }) {
      const rights = await org.rightsIn(items.map((grant) => grant.scope.project));
      return table("Project roles", ["Project", "Role", "Reason", "Ends", actionsColumn], items.map((grant) => {
        const cells = grantCells(org, rights.get(grant.scope.project), grant, redraw);
        return [projectEntity(org, grant.scope.project), cells.role, reason(org, grant), cells.end, cells.menu];
      }), "compact");
    },
    none: (filtered) => (filtered ? empty("No role matches.", "Try fewer letters.") : empty("No project roles.", none)),
  })[0];
}

// managesAProject says whether there is any project in which the user may give roles.
export async function managesAProject(org) {
  if (!reaches("projects")) return false;
  return org.can("member_manage") ||
    (org.can("member_read") && (await get(`${org.api}/projects`, { permission: "member_manage", limit: 1 })).total > 0);
}

const fact = (term, ...content) => el("div", {}, el("dt", {}, term), el("dd", {}, content));

export async function personPage(org, user) {
  const [member, mayGrant] = await Promise.all([get(org.api + path`/members/${`user:${user}`}`), managesAProject(org)]);
  const label = userLabel(member.subject);
  const inherited = [member.temporary?.role, member.role].find((role) => org.passesDown(role));
  const link = (page, text) => org.link(page) && el("a", { href: org.href(page, "", { user: member.subject }) }, text);
  const detail = userDetail(member.subject);
  return [
    heading({
      title: [name(label), isMe(member.subject) && badge("You")], mark: avatar(label), back: [org.link("members"), "Members"],
      about: joined([detail && name(detail), link("why", "Check a permission"), link("audit", "History")], " · "),
    }, menu(`Actions on ${label}`, ...memberActions(org, member, redraw, () => goTo(org.href("members"))))),
    el("dl", { class: "card facts" },
      fact("Role in the organization", roleOf(org, member, redraw),
        el("small", {}, member.guest ? "Holds their project roles and nothing else" : org.describe(member.role))),
      member.temporary && fact("Temporary role", temporaryBadge(member), el("small", {}, org.describe(member.temporary.role))),
      fact("Access ends", endOf(org, member, redraw)),
      !member.guest && fact("Teams", member.teams.length ? joined(member.teams.map((team) => teamLink(org, team))) : quiet("None")),
      !session().organization && emailOf(member.subject) && fact("ID", el("code", {}, name(user)))),
    section({ title: "Project roles", about: inherited && ["Besides these, ", name(roleLabel(inherited)), " applies in every project."] },
      mayGrant && button("Give a project role", () => giveProjectRole(org, member.subject)),
      projectRoles(org, member.grants, "Roles that are given directly or through a team appear here.")),
  ];
}
