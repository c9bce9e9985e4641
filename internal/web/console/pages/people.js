import { get, path, session, withQuery } from "../api.js";
import { setDisplayName, setEmail } from "../dialogs/names.js";
import { change, goTo } from "../ui/change.js";
import { el, empty, heading, joined, menu, name, quiet, section } from "../ui/dom.js";
import { asUser, field, input } from "../ui/fields.js";
import { usersAt } from "../ui/find.js";
import { list, table } from "../ui/list.js";
import { counted, emailOf, ending, entity, organizationLabel, roleLabel, subjectName, temporaryBadge, userLabel } from "../ui/words.js";

const href = (user) => withQuery("#//people", { user });

function actions(user) {
  const address = path`/users/${user}`;
  const rename = () => change({
    title: ["Rename ", name(subjectName(user))], about: "For a changed ID. All that they hold, in every organization, moves to the new one.",
    fields: field("New ID", input({ name: "name", required: true })),
    request: (values) => ["POST", `${address}/rename`, values], done: (body) => goTo(href(body.name)),
  });
  const remove = () => change({
    title: ["Remove ", name(userLabel(user)), " everywhere"], danger: true, confirm: "Remove", request: () => ["DELETE", address],
  });
  return menu(`Actions on ${userLabel(user)}`, ["Set display name", () => setDisplayName(user, address)], ["Set email address", () => setEmail(user, address)],
    ["Rename", rename], ["Remove everywhere", remove, "danger"]);
}

const row = ({ organization, subject, role, temporary, teams, project_count: projects, expires }) => [
  entity({ label: organizationLabel(organization), detail: organization, href: path`#/${organization}/members/${subjectName(subject)}`, shape: "square" }),
  el("div", { class: "badges" }, name(roleLabel(role)), temporaryBadge({ temporary })),
  teams.length > 0 && counted(teams.length, "team"), projects ? counted(projects, "project") : quiet("None"), ending(expires),
];

async function found(user) {
  const { memberships } = await get(path`/users/${user}`).catch((error) => {
    if (error.code !== "not_found") throw error;
    return { memberships: [] };
  });
  if (!memberships.length) return null;
  const [content] = list({
    noun: "organization", load: async (_, pager) => pager.cut(memberships),
    draw: ({ items }) => table("Memberships", ["Organization", "Role", "Teams", "Projects", "Ends"], items.map(row)),
  });
  const details = [...new Set([emailOf(user), subjectName(user)])].filter((text) => text && text !== userLabel(user));
  return section({ title: name(userLabel(user)), about: joined(details.map(name), " · ") }, !session().readOnly && actions(user), content);
}

// Several users may have one address, and it may also be another's ID.
async function allFound(text) {
  const { options } = await usersAt(text).catch((error) => {
    if (error.code !== "old_schema") throw error;
    return { options: [] };
  });
  const sections = await Promise.all([...new Set([...options.map((user) => user.value), asUser(text)])].map(found));
  return sections.some(Boolean) ? sections : empty("That user is in no organization.", "An address or an ID must be whole, and an ID in the same letter case.");
}

export async function peoplePage(_, query) {
  const box = input({ name: "user", required: true, value: query.user });
  const onsubmit = (event) => {
    event.preventDefault();
    goTo(href(box.value.trim()));
  };
  return [
    heading({ title: "Find a user", about: "All of one person's organizations and roles." }),
    el("form", { class: "tools", onsubmit }, field("Email address or ID", box), el("button", { class: "primary" }, "Find")),
    query.user && await allFound(query.user),
  ];
}
