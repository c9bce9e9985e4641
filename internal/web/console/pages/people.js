import { get, path, session, withQuery } from "../api.js";
import { setDisplayName } from "../dialogs/names.js";
import { change, goTo } from "../ui/change.js";
import { button, el, empty, heading, name, quiet, section } from "../ui/dom.js";
import { asUser, field, input } from "../ui/fields.js";
import { list, table } from "../ui/list.js";
import { counted, ending, entity, organizationLabel, roleLabel, subjectName, temporaryBadge, userLabel } from "../ui/words.js";

const href = (user) => withQuery("#//people", { user });

function actions(user) {
  const address = path`/users/${user}`;
  const rename = () => change({
    title: ["Rename ", name(subjectName(user))], about: "For a changed address. All that they hold, in every organization, moves to the new name.",
    fields: field("New name", input({ name: "name", required: true })),
    request: (values) => ["POST", `${address}/rename`, values], done: (body) => goTo(href(body.name)),
  });
  const remove = () => change({
    title: ["Remove ", name(userLabel(user)), " everywhere"], danger: true, confirm: "Remove", request: () => ["DELETE", address],
  });
  return [button("Set display name", () => setDisplayName(user, address)), button("Rename", rename), button("Remove everywhere", remove, { class: "danger" })];
}

const row = ({ organization, subject, role, temporary, teams, project_count: projects, expires }) => [
  entity({ label: organizationLabel(organization), id: organization, href: path`#/${organization}/members/${subjectName(subject)}`, shape: "square" }),
  el("div", { class: "badges" }, name(roleLabel(role)), temporaryBadge({ temporary })),
  teams.length > 0 && counted(teams.length, "team"), projects ? counted(projects, "project") : quiet("None"), ending(expires),
];

async function found(user) {
  const { memberships } = await get(path`/users/${user}`).catch((error) => {
    if (error.code !== "not_found") throw error;
    return { memberships: [] };
  });
  if (!memberships.length) return empty("That user is in no organization.", "The name must be whole, in the same letter case.");
  const [content] = list({
    noun: "organization", load: async (_, pager) => pager.cut(memberships),
    draw: ({ items }) => table("Memberships", ["Organization", "Role", "Teams", "Projects", "Ends"], items.map(row)),
  });
  return section({ title: name(userLabel(user)), about: userLabel(user) !== subjectName(user) && name(subjectName(user)) }, !session().readOnly && actions(user), content);
}

export async function peoplePage(_, query) {
  const box = input({ name: "user", required: true, value: query.user });
  const onsubmit = (event) => {
    event.preventDefault();
    goTo(href(box.value.trim()));
  };
  return [
    heading({ title: "Find a user", about: "All of one person's organizations and roles." }),
    el("form", { class: "tools", onsubmit }, field("User", box), el("button", { class: "primary" }, "Find")),
    query.user && await found(asUser(query.user)),
  ];
}
