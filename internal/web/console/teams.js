import { canWrite, get, path } from "./api.js";
import { change, expiryField } from "./change.js";
import { button, counted, day, el, empty, field, heading, input, live, name, Pager, subjectName } from "./dom.js";

const pageSize = 20;

function card(org, team, done) {
  const address = path`/organizations/${org}/teams/${team.name}`;
  const place = (user) => address + path`/members/${user}`;
  function add() {
    const user = input({ name: "user", required: true });
    const [until, expiry] = expiryField();
    change({ title: "Add to the team", fields: [field("User", user), until], request: () => ["PUT", place(user.value.trim()), expiry()], done });
  }
  const member = ({ user, expires }) => el("span", { class: `chip team${expires ? " expiring" : ""}` },
    el("span", {}, name(subjectName(user)), expires && el("small", {}, `until ${day(expires)}`)),
    canWrite() && button("×", () => change({ title: "Remove from the team", request: () => ["DELETE", place(subjectName(user))], done }),
      { "aria-label": `Remove ${subjectName(user)} from ${team.name}` }));
  return el("section", { class: "card" },
    el("div", { class: "heading" },
      el("h2", {}, name(team.name), " ", el("span", { class: "quiet" }, counted(team.members.length, "member"))),
      canWrite() && el("div", { class: "actions" },
        button("Add member", add, { "aria-label": `Add a member to ${team.name}` }),
        button("Delete", () => change({ title: "Delete the team", request: () => ["DELETE", address], done }), { "aria-label": `Delete ${team.name}` }))),
    el("div", { class: "chips wrap" }, team.members.map(member)));
}

export function teamsPage(org) {
  const pager = new Pager();
  const [list, reload] = live(async () => {
    const page = await get(path`/organizations/${org}/teams`, { cursor: pager.cursor, limit: pageSize });
    if (!page.total) return empty("There are no teams yet.", "A team holds project roles for all of its members at once.");
    return [page.items.map((team) => card(org, team, reload)), pager.controls("team", page, pageSize, reload)];
  });
  function create() {
    const team = input({ name: "name", required: true });
    change({ title: "New team", fields: [field("Name", team)], request: () => ["PUT", path`/organizations/${org}/teams/${team.value.trim()}`], done: reload });
  }
  return [heading("Teams", canWrite() && button("New team", create, { class: "primary" })), list];
}
