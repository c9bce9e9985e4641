import { call, redraw } from "../api.js";
import { announce, button, el, failure, fill } from "./dom.js";
import { preview } from "./preview.js";

function valuesOf(form) {
  const entries = [...new FormData(form)].map(([key, value]) => [key, typeof value === "string" ? value.trim() : value]);
  return Object.fromEntries(entries);
}

// change asks for any fields, shows what the request would do, and makes it once that is confirmed.
// request gets the fields' values, and returns [method, path, body, query], or a promise of that.
// confirm and dismiss name the buttons.
export function change({ title, about, fields = [], request, confirm = "Confirm", dismiss = "Cancel", danger, org, done = redraw }) {
  const inputs = el("div", { class: "fields" }, fields);
  const result = el("div", { "aria-live": "polite" });
  const submit = el("button");
  const back = button("Back", () => edit());
  const cancel = button(dismiss, () => dialog.close());
  const asks = inputs.childElementCount > 0;
  let previewed;

  function edit(error) {
    previewed = undefined;
    [inputs.hidden, back.hidden, submit.hidden, submit.disabled] = [!asks, true, !asks, false];
    [submit.textContent, submit.className] = ["Preview", "primary"];
    fill(result, error && failure(error));
    const first = inputs.querySelector("[autofocus]") ?? inputs.querySelector("input:not([type=radio], [type=hidden], [readonly]), input:checked, select");
    (first ?? cancel).focus();
    if (error) result.scrollIntoView({ block: "nearest" });
  }

  async function advance() {
    submit.disabled = true;
    form.setAttribute("aria-busy", "true");
    try {
      const [method, address, body, query] = previewed ?? await request(valuesOf(form), form);
      const outcome = await call(method, address, { ...query, dry_run: !previewed }, body);
      if (previewed) {
        dialog.close();
        announce(outcome.changed ? "Done." : "Nothing needed to change.");
        return done(body);
      }
      previewed = [method, address, body, query];
      [inputs.hidden, back.hidden, submit.hidden, submit.disabled] = [true, !asks, !outcome.changed, false];
      [submit.textContent, submit.className] = [confirm, danger ? "primary danger" : "primary"];
      fill(result, preview(outcome, org));
      // What destroys is never one more press of Enter away.
      (outcome.changed && asks && !danger ? submit : cancel).focus({ preventScroll: true });
      dialog.scrollTo(0, 0);
    } catch (error) {
      edit(error);
    } finally {
      form.removeAttribute("aria-busy");
    }
  }

  const form = el("form", { onsubmit: (event) => { event.preventDefault(); advance(); } },
    el("h2", { id: "dialog-title" }, title), about && el("p", { class: "quiet" }, about), inputs, result,
    el("div", { class: "actions" }, cancel, back, submit));
  const dialog = el("dialog", { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  edit();
  if (!asks) advance();
}

// goTo shows a page, also when it is the one that is shown already.
export function goTo(href) {
  if (location.hash === href) redraw();
  else location.hash = href;
}
