import { get, path, session } from "../api.js";
import { giveProjectRole } from "../dialogs/grant.js";
import { invitationWith } from "../dialogs/invite.js";
import { setDisplayName } from "../dialogs/names.js";
import { isMe } from "../organization.js";
import { change, goTo } from "../ui/change.js";
import { button, editable, empty, heading, menu, name, section } from "../ui/dom.js";
import { endField, searchBox } from "../ui/fields.js";
import { orInvitation, people } from "../ui/find.js";
import { actionsColumn, holds, list, table } from "../ui/list.js";
import { Picker } from "../ui/picker.js";
import { alphabetical, avatar, ending, shortEnd, subjectEntity, teamLabel, userDetail, userLabel } from "../ui/words.js";
import { managesAProject, projectRoles } from "./person.js";

const pageSize = 20;

function addToTeam(org, address, team) {
  const [end, expiry] = endField();
  const who = new Picker({
    label: "Person", key: "user", find: orInvitation(org, people(org)), required: true, placeholder: "A name or an email address",
    onchange: (option) => { end.hidden = Boolean(option?.email); },
  });
  change({
    org, title: "Add to the team", fields: [who.node, end],
    request: () => (who.chosen.email ? invitationWith(org, who.chosen.email, { team }) : ["PUT", address + path`/members/${who.chosen.value}`, expiry()]),
  });
}

function changeEnd(org, address, place) {
  const [end, expiry] = endField(place.expires);
  change({
    org, title: ["Change when ", name(userLabel(place.user)), " leaves the team"], fields: end,
    request: () => ["PUT", address + path`/members/${place.user}`, expiry()],
  });
}

function row(org, address, place) {
  const [label, managed] = [userLabel(place.user), org.can("team_manage")];
  const text = isMe(place.user) ? "Leave the team" : "Remove from the team";
  const remove = () => change({ org, title: text, danger: true, confirm: "Remove", request: () => ["DELETE", address + path`/members/${place.user}`] });
  return [
    subjectEntity(org, place.user),
    editable(ending(place.expires), `${place.expires ? shortEnd(place.expires) : "No end"}: change when ${label} leaves the team`, managed && (() => changeEnd(org, address, place))),
    menu(`Actions on ${label}`, managed && ["Change when they leave", () => changeEnd(org, address, place)],
      (managed || (isMe(place.user) && !session().readOnly)) && [text, remove, "danger"]),
  ];
}

export async function teamPage(org, team) {
  const address = org.api + path`/teams/${team}`;
  const [{ members, grants }, mayGrant] = await Promise.all([get(address), managesAProject(org)]);
  const [subject, label, managed] = [`team:${org.name}/${team}`, teamLabel(org.name, team), org.can("team_manage")];
  const remove = () => change({
    org, title: ["Delete ", name(label)], about: "Its members stay in the organization, and lose the team's roles.", danger: true, confirm: "Delete",
    request: () => ["DELETE", address], done: () => goTo(org.href("teams")),
  });
  members.sort((a, b) => alphabetical(userLabel(a.user), userLabel(b.user)));
  const [places] = list({
    noun: "member", size: pageSize, filters: members.length > pageSize && searchBox("Search the team"),
    load: async ({ search }, pager) => pager.cut(members.filter(({ user }) => holds(search, userLabel(user), userDetail(user)))),
    draw: ({ items }) => table("Members", ["Member", "Ends", actionsColumn], items.map((place) => row(org, address, place)), "compact"),
    none: (filtered) => (filtered ? empty("No member matches.", "Try fewer letters.") : empty("The team is empty.", "Its members hold all of its roles.")),
  });
  return [
    heading({ title: name(label), about: label !== team && name(team), mark: avatar(label, "square"), back: [org.href("teams"), "Teams"] },
      menu("Actions on the team", managed && ["Set display name", () => setDisplayName(subject, address, org)], managed && ["Delete the team", remove, "danger"])),
    section({ title: "Members" }, managed && button("Add to the team", () => addToTeam(org, address, team), { class: "primary" }), places),
    section({ title: "Project roles" }, mayGrant && button("Give a project role", () => giveProjectRole(org, subject)),
      projectRoles(org, grants.filter((grant) => grant.subject === subject), "A role that is given to the team goes to each of its members.")),
  ];
}
