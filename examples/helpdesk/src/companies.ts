import { Router } from "express";
import { remit } from "./access.js";
import { config } from "./config.js";
import { field } from "./http.js";
import { homePage } from "./pages.js";

export const companies = Router();

companies.get("/", async (_, res) => {
  res.send(homePage(res.locals.user, await remit.as(res.locals.user.id).organizations().all()));
});

// A company takes its founder's ID, so a form that is sent twice makes one company.
companies.post("/companies", async (req, res) => {
  const { id, email } = res.locals.user;
  await remit.createOrganization({ organization: id, display_name: field(req, "name"), owner: id, owner_email: email, project: "support" });
  res.redirect(`/companies/${id}`);
});

companies.post("/companies/:organization/invitations", async (req, res) => {
  const grants = req.body?.agent ? [{ project: "support", role: "p_member" as const }] : [];
  await remit.as(res.locals.user.id).invite({ organization: req.params.organization, email: field(req, "email"), grants });
  res.redirect("/");
});

companies.get("/companies/:organization/members", async (req, res) => {
  const link = await remit.link({ organization: req.params.organization, user: res.locals.user.id, scopes: ["members"], return_url: config.url });
  res.redirect(link.url);
});
