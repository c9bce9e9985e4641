// Changes to a person's place in an organization.
import { isOperator, path, reaches, redraw, session, signOut } from "../api.js";
import { isMe } from "../organization.js";
import { change, goTo } from "../ui/change.js";
import { editable, el, name } from "../ui/dom.js";
import { asUser, endField, field, options, roleChoices } from "../ui/fields.js";
import { ending, organizationLabel, roleLabel, shortEnd, userLabel } from "../ui/words.js";
import { newUserField, setDisplayName, setEmail } from "./names.js";

const address = (org, user) => org.api + path`/members/${user}`;

// A change to one's own role also changes the menu and the buttons.
const after = (member, done) => (isMe(member.subject) ? redraw : done);

export const manages = (org, member) => org.can("member_manage") && reaches("members") &&
  (member.guest || org.gives(member.role)) && (!member.temporary || org.gives(member.temporary.role));

export function addMember(org, done) {
  const [end, expiry] = endField();
  change({
    org, title: "Add a member directly", done,
    fields: [newUserField(), roleChoices(org.givableRoles(), "o_member"), end],
    request: ({ user, role }) => ["PUT", address(org, asUser(user)), { role, ...expiry() }],
  });
}

function changeRole(org, member, done) {
  const [end, expiry] = endField(member.expires);
  change({
    org, title: [member.guest ? "Make a member of " : "Change the role of ", name(userLabel(member.subject))], done: after(member, done),
    fields: [roleChoices(org.givableRoles(), member.guest ? "o_member" : member.role), end],
    request: ({ role }) => ["PUT", address(org, member.subject), { role, ...expiry() }],
  });
}

function changeEnd(org, member, done) {
  const [end, expiry] = endField(member.expires);
  change({
    org, title: ["Change the end date of ", name(userLabel(member.subject))], about: "All of their access in the organization ends then.", done: after(member, done),
    fields: end, request: () => ["PUT", address(org, member.subject), { role: member.role, ...expiry() }],
  });
}

const durations = [["1h", "1 hour"], ["4h", "4 hours"], ["8h", "8 hours"], ["24h", "1 day"], ["168h", "7 days"], ["720h", "30 days"]];

function giveTemporaryRole(org, member, done) {
  change({
    org, title: ["Give a temporary role to ", name(userLabel(member.subject))], done: after(member, done),
    about: ["When it ends, they are still ", name(roleLabel(member.role)), ", with all their teams and projects."],
    fields: [roleChoices(org.givableRoles().filter((role) => role.name !== member.role), "o_admin"), field("For", el("select", { name: "for" }, options(durations)))],
    request: (values) => ["PUT", address(org, member.subject), { role: values.role, for: values.for }],
  });
}

function remove(org, member, done) {
  const leaving = isMe(member.subject);
  const left = () => (session().organization ? signOut("You have left the organization.") : goTo("#/"));
  change({
    org, danger: true, confirm: leaving ? "Leave" : "Remove", done: leaving ? left : done,
    title: [leaving ? "Leave " : ["Remove ", name(userLabel(member.subject)), " from "], name(organizationLabel(org.name))],
    about: "Every role and every place in a team goes too.",
    request: () => ["DELETE", address(org, member.subject)],
  });
}

// memberActions are the items of a member's menu. removed is called once they have gone.
export function memberActions(org, member, done, removed = done) {
  const [managed, mine] = [manages(org, member), isMe(member.subject) && !session().readOnly && reaches("members")];
  const endTemporaryRole = () => change({
    org, title: "End the temporary role", done: after(member, done), request: () => ["DELETE", address(org, member.subject) + path`/roles/${member.temporary.role}`],
  });
  return [
    managed && [member.guest ? "Make a member" : "Change role", () => changeRole(org, member, done)],
    managed && !member.guest && ["Give a temporary role", () => giveTemporaryRole(org, member, done)],
    (managed || mine) && member.temporary && ["End the temporary role", endTemporaryRole],
    !session().readOnly && !session().organization && (mine || isOperator()) &&
      ["Set display name", () => setDisplayName(member.subject, path`/users/${member.subject}`)],
    !session().readOnly && isOperator() && ["Set email address", () => setEmail(member.subject, path`/users/${member.subject}`)],
    (managed || mine) && [mine ? "Leave the organization" : "Remove from the organization", () => remove(org, member, removed), "danger"],
  ];
}

export function roleOf(org, member, done) {
  const label = roleLabel(member.role);
  return editable(name(label), `${label}: change the role of ${userLabel(member.subject)}`, manages(org, member) && (() => changeRole(org, member, done)));
}

// A guest's end is that of their last project role, and is changed there.
export const endOf = (org, member, done) => editable(ending(member.expires),
  `${member.expires ? shortEnd(member.expires) : "No end"}: change the end date of ${userLabel(member.subject)}`,
  manages(org, member) && !member.guest && (() => changeEnd(org, member, done)));
