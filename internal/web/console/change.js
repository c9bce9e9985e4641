import { call, projectNames } from "./api.js";
import { announce, button, counted, el, failure, field, fill, input, moment, name, options, scopeName, subjectName } from "./dom.js";

const mostShown = 25;

export function describe(step) {
  const either = (adding, removing) => (step.removed ? removing : adding);
  const code = (text) => el("code", {}, name(text));
  const where = step.scope && name(scopeName(step.scope));
  const who = step.subject && [step.subject.startsWith("team:") ? "team " : "", el("b", {}, name(subjectName(step.subject)))];
  const [create, add, to] = [either("Create ", "Delete "), either("Add ", "Remove "), either(" to ", " from ")];
  const words = {
    project: () => [create, "project ", where],
    team: () => [create, "team ", name(step.team)],
    team_member: () => [add, who, to, "team ", name(step.team)],
    custom_role: () => [create, "custom role ", code(step.role), " in ", where],
    permission: () => [add, code(step.permission), to, code(step.role), " in ", where],
    grant: () => [either("Grant ", "Revoke "), code(step.role), to, who, " in ", where],
    tuple: () => [either("Write ", "Delete "), code(step.tuple)],
  }[step.kind]();
  return [words, step.expires && ` until ${moment(step.expires)}`];
}

export function shortList(items, draw, noun, className) {
  return el("ul", { class: className }, items.slice(0, mostShown).map((item) => el("li", {}, draw(item))),
    items.length > mostShown && el("li", { class: "quiet" }, `and ${counted(items.length - mostShown, `more ${noun}`)}`));
}

function effect({ user, scope, every_project: everyProject, gains, loses }) {
  const line = (verb, permissions) => permissions.length > 0 &&
    el("div", { class: verb }, el("b", {}, verb), el("span", {}, permissions.join(", ")));
  return [
    el("div", {}, el("b", {}, name(subjectName(user))), everyProject ? " in every project of " : " in ", name(scopeName(scope))),
    line("gains", gains), line("loses", loses),
  ];
}

function preview({ changed, steps, effects = [], note }) {
  if (!changed) return el("p", {}, note ?? "All is as you asked already.");
  return [
    shortList(steps, describe, "step", "steps"),
    el("h3", {}, "Who gains and loses what"),
    effects.length ? shortList(effects, effect, "change", "effects") : el("p", { class: "quiet" }, "Nobody's permissions change."),
  ];
}

// change asks for any fields, shows what the request would do, and makes it once that is
// confirmed. request returns [method, path, body].
export function change({ title, fields = [], request, done }) {
  const inputs = el("div", { class: "fields" }, fields);
  const result = el("div", { "aria-live": "polite" });
  const submit = el("button", { class: "primary" });
  const back = button("Back", () => edit());
  let previewed;

  function edit(error) {
    previewed = undefined;
    [inputs.hidden, back.hidden, submit.hidden, submit.disabled] = [false, true, !fields.length, false];
    submit.textContent = "Preview";
    fill(result, error && failure(error));
    (inputs.querySelector("input, select") ?? cancel).focus();
  }

  async function advance() {
    submit.disabled = true;
    try {
      const [method, address, body] = previewed ?? request();
      const outcome = await call(method, address, { dry_run: !previewed }, body);
      if (previewed) {
        dialog.close();
        announce(outcome.changed ? "Done." : "Nothing needed to change.");
        return done();
      }
      previewed = [method, address, body];
      [inputs.hidden, back.hidden, submit.hidden, submit.disabled] = [true, !fields.length, !outcome.changed, false];
      submit.textContent = "Confirm";
      fill(result, preview(outcome));
      (outcome.changed && fields.length ? submit : cancel).focus();
    } catch (error) {
      edit(error);
    }
  }

  const cancel = button("Cancel", () => dialog.close());
  const dialog = el("dialog", { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() },
    el("form", { onsubmit: (event) => { event.preventDefault(); advance(); } },
      el("h2", { id: "dialog-title" }, title), inputs, result, el("div", { class: "actions" }, cancel, back, submit)));
  document.body.append(dialog);
  dialog.showModal();
  edit();
  if (!fields.length) advance();
}

let lists = 0;

// projectField suggests names as one types, since an organization may have far too many to list.
export function projectField(org, attributes, hint) {
  const list = el("datalist", { id: `projects-${lists++}` });
  const suggest = () => projectNames(org, box.value).then((names) => fill(list, options(names)), () => {});
  const box = input({ name: "project", list: list.id, oninput: suggest, ...attributes });
  suggest();
  return [field("Project", [box, list], hint), box];
}

export function expiryField() {
  const box = input({ name: "expires", type: "datetime-local" });
  return [field("Until", box, "Leave empty for no end."), () => (box.value ? { expires: new Date(box.value).toISOString() } : {})];
}
