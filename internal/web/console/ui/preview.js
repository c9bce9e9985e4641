// What a change does, in words: for the dialogs before it is made, and for the audit trail after.
import { el, name, notice } from "./dom.js";
import { counted, isTeam, moment, roleLabel, scopeLabel, subjectLabel, subjectName, teamLabel } from "./words.js";

const mostShown = 12;

const until = (time) => (time ? `until ${moment(time)}` : "with no end");

const strong = (text) => el("b", {}, name(text));

// describe puts a step in words. Outside one organization's pages, it names the organization too.
export function describe(step, org, mention = (user) => strong(subjectLabel(user))) {
  const either = (adding, removing) => (step.removed ? removing : adding);
  const home = step.scope?.organization;
  const foreign = home && home !== org?.name;
  const where = home && name(foreign && step.scope.project ? `${home}/${step.scope.project}` : scopeLabel(step.scope));
  const who = step.subject && (isTeam(step.subject) ? ["team ", strong(subjectLabel(step.subject))] : mention(step.subject));
  const resource = step.resource && name(step.resource.replace(":", " "));
  const team = step.team && ["team ", name(foreign ? `${home}/${step.team}` : teamLabel(home, step.team))];
  const role = step.role && strong(roleLabel(step.role));
  const id = () => (step.subject ? name(subjectName(step.subject)) : name([home, step.team ?? step.scope.project].filter(Boolean).join("/")));
  const [create, add, to] = [either("Create ", "Delete "), either("Add ", "Remove "), either(" to ", " from ")];
  const words = {
    organization: () => [create, "organization ", where],
    project: () => [create, "project ", where],
    team: () => [create, team],
    team_member: () => [add, who, to, team],
    guest: () => [add, who, " as a guest of ", where],
    custom_role: () => [create, "custom role ", role, " in ", where],
    permission: () => [add, el("code", {}, step.permission), to, role, " in ", where],
    grant: () => [either("Grant ", "Revoke "), step.temporary && "temporary ", role, to, who, " in ", where],
    display_name: () => (step.removed ? ["Stop showing ", id(), " as ", strong(step.display_name)] : ["Show ", id(), " as ", strong(step.display_name)]),
    email: () => [either("Give the address ", "Take the address "), strong(step.email), to, who],
    invitation: () => [either("Invite ", "End the invitation of "), strong(step.email), " to ", team || where, role && [" as ", role]],
    share: () => [either("Share ", "Stop sharing "), resource, " with ", who, " as ", name(step.relation.replaceAll("_", " "))],
    resource: () => [either("Put ", "Take "), resource, either(" in ", " out of "), where],
  }[step.kind] ?? (() => [either("Write ", "Delete "), el("code", {}, name(step.tuple ?? step.kind))]);
  // The end is the invitation's own, and not that of what it gives, so it is said once.
  if (step.kind === "invitation") return [words(), step.expires && !step.team && !step.scope.project && ` (the invitation is valid ${until(step.expires)})`];
  return [words(), step.end_changed ? ` ${until(step.expires)} (was ${until(step.previous_expires)})` : step.expires && ` ${until(step.expires)}`];
}

// shortList draws the items after the first few only when they are asked for.
export function shortList(items, draw, noun, className, most = mostShown) {
  const listOf = (some) => el("ul", { class: className }, some.map((item) => el("li", {}, draw(item))));
  if (items.length <= most + 1) return listOf(items);
  const rest = el("details", { class: "rest" }, el("summary", {}, counted(items.length - most, `more ${noun}`)));
  rest.addEventListener("toggle", () => rest.append(listOf(items.slice(most))), { once: true });
  return [listOf(items.slice(0, most)), rest];
}

function effect({ user, scope, every_project: everyProject, gains, loses, ends = [] }, org, open) {
  const level = scope.project || everyProject ? "project" : "organization";
  const group = (className, summary, permissions) => permissions.length > 0 && el("details", { class: className, open: open && permissions.length <= 6 },
    el("summary", {}, summary(counted(permissions.length, "permission"))),
    el("ul", {}, permissions.map((permission) => el("li", {}, org?.meaning(level, permission) ?? permission))));
  return [
    el("div", {}, el("b", {}, name(subjectLabel(user))), everyProject ? " in every project of " : " in ", name(scopeLabel(scope))),
    group("gains", (count) => `Gains ${count}`, gains),
    group("loses", (count) => `Loses ${count}`, loses),
    ends.map(({ permissions, was, now }) => group("keeps", (count) => `Keeps ${count} ${until(now)} (was ${until(was)})`, permissions)),
  ];
}

const isInviting = (step) => step.kind === "invitation" && !step.removed;

export function preview({ changed, steps, effects = [], more_effects: moreEffects, note, notes = [], warnings = [], inactive }, org) {
  const remarks = [...notes, ...warnings, inactive && `${counted(inactive, "row")} of inactive people: nothing is granted to them.`].filter(Boolean);
  const said = remarks.length > 0 && notice(remarks.slice(0, mostShown).join("\n"), remarks.length > mostShown && `\nand ${remarks.length - mostShown} more`);
  if (!changed) return [el("p", {}, note ?? "All is as you asked already."), said];
  return [
    said,
    shortList(steps, (step) => describe(step, org), "step", "steps"),
    el("h3", {}, "Who gains and loses what"),
    effects.length
      ? shortList(effects, (one) => effect(one, org, effects.length <= 3), "change", "effects")
      : el("p", { class: "quiet" }, steps.some(isInviting) ? "Nobody, until the invitation is accepted." : "Nobody's permissions change."),
    moreEffects && el("p", { class: "quiet" }, "More people are affected than a preview can list."),
  ];
}
