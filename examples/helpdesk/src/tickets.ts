import { randomUUID } from "node:crypto";
import { Router } from "express";
import { about, may, remit, visibleTickets } from "./access.js";
import { all, db, one, type Ticket, type User } from "./db.js";
import { field, Refusal } from "./http.js";
import { listPage, pageSize, ticketPage } from "./pages.js";

export const tickets = Router();

tickets.get("/companies/:organization", async (req, res) => {
  const before = Number(req.query.before) || Number.MAX_SAFE_INTEGER;
  const { sql, parameters } = await visibleTickets(res.locals.user, req.params.organization);
  const page = all<Ticket>(`SELECT * FROM tickets WHERE ${sql} AND number < ? ORDER BY number DESC LIMIT ?`, [...parameters, before, pageSize]);
  res.send(listPage(req.params.organization, page));
});

tickets.post("/companies/:organization/projects/:project/tickets", async (req, res) => {
  const [{ organization, project }, user, id] = [req.params, res.locals.user.id, randomUUID()];
  if (!(await remit.check({ resource: `project:${organization}/${project}`, permission: "project_read", user }))) throw new Refusal(404);
  db.run("INSERT INTO tickets (id, title, organization, project, author) VALUES (?, ?, ?, ?, ?)", [id, field(req, "title"), organization, project, user]);
  res.redirect(`/tickets/${id}`);
});

tickets.get("/tickets/:id", may("view"), async (_, res) => {
  const { ticket, user } = res.locals;
  const buttons = await remit.permissions(about(ticket, user), ["close", "share"]);
  res.send(ticketPage(ticket, buttons));
});

tickets.post("/tickets/:id/close", may("close"), (req, res) => {
  db.run("UPDATE tickets SET closed = 1 WHERE id = ?", [req.params.id]);
  res.redirect(`/tickets/${req.params.id}`);
});

tickets.post("/tickets/:id/viewers", may("share"), async (req, res) => {
  const { ticket, user } = res.locals;
  // An unknown address goes to Remit too, so that the answer does not tell who has an account.
  const viewer = one<User>("SELECT id FROM users WHERE email = ?", [field(req, "email").toLowerCase()])?.id ?? randomUUID();
  const share = { ...ticket, ...about(ticket, user), relation: "viewer", subject: `user:${viewer}` } as const;
  await (req.body.stop ? remit.as(user.id).unshare(share) : remit.as(user.id).share(share));
  res.redirect(`/tickets/${ticket.id}`);
});
