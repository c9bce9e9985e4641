import { get, path, session } from "../api.js";
import { grantRole } from "../dialogs/grant.js";
import { setDisplayName } from "../dialogs/names.js";
import { isMe } from "../organization.js";
import { change, goTo } from "../ui/change.js";
import { button, editable, empty, heading, menu, name, section, told } from "../ui/dom.js";
import { endField, field, searchBox, userBox } from "../ui/fields.js";
import { actionsColumn, holds, list, table } from "../ui/list.js";
import { avatar, ending, shortEnd, subjectEntity, subjectName, teamLabel, userLabel } from "../ui/words.js";
import { managesAProject, projectRoles } from "./person.js";

const pageSize = 20;

// setPlace adds someone to the team, or with a place changes its end.
function setPlace(org, address, place) {
  const [end, expiry] = endField(place?.expires);
  change({
    org, title: place ? ["Change when ", name(userLabel(place.user)), " leaves the team"] : "Add to the team",
    fields: [!place && field("User", userBox(org, { required: true })), end],
    request: ({ user }) => ["PUT", address + path`/members/${place?.user ?? user}`, expiry()],
  });
}

function row(org, address, place) {
  const [label, managed] = [userLabel(place.user), org.can("team_manage")];
  const text = isMe(place.user) ? "Leave the team" : "Remove from the team";
  const remove = () => change({ org, title: text, danger: true, confirm: "Remove", request: () => ["DELETE", address + path`/members/${place.user}`] });
  return [
    subjectEntity(org, place.user),
    editable(ending(place.expires), `${place.expires ? shortEnd(place.expires) : "No end"}: change when ${label} leaves the team`, managed && (() => setPlace(org, address, place))),
    menu(`Actions on ${label}`, (managed || (isMe(place.user) && !session().readOnly)) && [text, remove, "danger"]),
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
  const [places] = list({
    noun: "member", size: pageSize, filters: members.length > pageSize && searchBox("Search the team"),
    load: async ({ search }, pager) => pager.cut(members.filter(({ user }) => holds(search, userLabel(user), subjectName(user)))),
    draw: ({ items }) => table("Members", ["Member", "Ends", actionsColumn], items.map((place) => row(org, address, place))),
    none: (filtered) => (filtered ? empty("No member matches.", "Try fewer letters.") : empty("The team is empty.", "Its members hold all of its roles.")),
  });
  return [
    heading({ title: name(label), about: label !== team && name(team), mark: avatar(label, "square"), back: [org.href("teams"), "Teams"] },
      menu("Actions on the team", managed && ["Set display name", () => setDisplayName(subject, address, org)], managed && ["Delete the team", remove, "danger"])),
    section({ title: "Members" }, managed && button("Add to the team", () => setPlace(org, address), { class: "primary" }), places),
    section({ title: "Project roles" }, mayGrant && button("Give a project role", told(() => grantRole(org, { subject }))),
      projectRoles(org, grants.filter((grant) => grant.subject === subject), "A role that is given to the team goes to each of its members.")),
  ];
}
