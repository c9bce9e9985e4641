import { get, redraw } from "../api.js";
import { cancelInvitation, invite, joinsAs, renewInvitation } from "../dialogs/invite.js";
import { appName } from "../ui/brand.js";
import { empty, joined, menu, name, quiet } from "../ui/dom.js";
import { searchBox } from "../ui/fields.js";
import { actionsColumn, list, table } from "../ui/list.js";
import { actorLabel, entity, projectLabel, roleLabel, shortEnd, teamLabel } from "../ui/words.js";
import { membersHeading } from "./members.js";

const placesShown = 3;

function places(org, { grants = [], teams = [] }) {
  const all = [
    ...grants.map(({ project, role }) => [name(projectLabel(org.name, project)), quiet(" as ", name(roleLabel(role)))]),
    ...teams.map((team) => [quiet("team "), name(teamLabel(org.name, team))]),
  ];
  return all.length > 0 && [joined(all.slice(0, placesShown)), all.length > placesShown && quiet(` and ${all.length - placesShown} more`)];
}

function row(org, invitation) {
  const changes = org.invites && (invitation.guest || org.gives(invitation.role));
  return [
    entity({ label: invitation.email, detail: `Invited by ${actorLabel(invitation.invited_by)}` }),
    name(roleLabel(joinsAs(invitation))), places(org, invitation), `Until ${shortEnd(invitation.expires)}`,
    menu(`Actions on the invitation of ${invitation.email}`,
      changes && ["Change", () => invite(org, redraw, invitation)],
      changes && ["Renew for 7 days", () => renewInvitation(org, invitation, redraw)],
      org.invites && ["Cancel the invitation", () => cancelInvitation(org, invitation, redraw), "danger"]),
  ];
}

export async function invitationsPage(org, query) {
  const [content] = list({
    noun: "invitation", remember: true, filters: searchBox("Search invitations", query.search),
    load: (values, pager) => get(`${org.api}/invitations`, { ...values, ...pager.query }),
    draw: ({ items }) => table("Pending invitations", ["Address", "Role", "Projects and teams", "Valid", actionsColumn], items.map((one) => row(org, one)), "compact"),
    none: (filtered) => (filtered
      ? empty("No invitation matches.", "Try fewer letters.")
      : empty("No invitations are pending.", "Someone who is invited stays here until they sign in to ", name(appName()), ".")),
  });
  return [await membersHeading(org, "invitations"), content];
}
