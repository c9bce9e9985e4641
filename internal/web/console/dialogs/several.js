// Changes to several members, each as one batch: one preview, and all of it or nothing.
import { reaches } from "../api.js";
import { change } from "../ui/change.js";
import { joined, name } from "../ui/dom.js";
import { roleChoices } from "../ui/fields.js";
import { teams } from "../ui/find.js";
import { Picker } from "../ui/picker.js";
import { counted, userLabel } from "../ui/words.js";
import { projectAndRole } from "./grant.js";

const mostNamed = 10;

// severalActions are for a Selection of members.
export function severalActions(org, done) {
  const batch = (members, { title, about, operation, ...rest }) => change({
    org, done, ...rest, title: title(counted(members.length, "member")),
    about: [joined(members.slice(0, mostNamed).map((member) => name(userLabel(member.subject)))),
      members.length > mostNamed && ` and ${members.length - mostNamed} more`, ". ", about],
    request: (values) => ["POST", `${org.api}/batch`, { operations: members.map((member) => ({ subject: member.subject, ...operation(values, member) })) }],
  });
  const changeRole = (members) => batch(members, {
    title: (count) => `Change the role of ${count}`, about: "Each keeps their end date.", fields: roleChoices(org.givableRoles(), "o_member"),
    operation: ({ role }, { expires }) => ({ op: "grant", role, expires }),
  });
  const giveProjectRole = (members) => batch(members, {
    title: (count) => `Give a project role to ${count}`, fields: projectAndRole(org),
    operation: ({ project, role }) => ({ op: "grant", project, role }),
  });
  const addToTeam = (members) => {
    const team = new Picker({ label: "Team", key: "team", find: teams(org), required: true });
    batch(members, { title: (count) => `Add ${count} to a team`, fields: team.node, operation: () => ({ op: "add_to_team", team: team.chosen.team }) });
  };
  const remove = (members) => batch(members, {
    title: (count) => `Remove ${count}`, about: "Every role and every place in a team goes too.", danger: true, confirm: "Remove",
    operation: () => ({ op: "revoke" }),
  });
  return [
    ["Change role", changeRole],
    reaches("projects") && ["Add to a project", giveProjectRole],
    reaches("teams") && org.can("team_manage") && ["Add to a team", addToTeam],
    ["Remove", remove, "danger"],
  ];
}
