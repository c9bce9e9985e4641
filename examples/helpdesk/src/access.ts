import type { RequestHandler } from "express";
import { config } from "./config.js";
import { one, type Ticket, type User } from "./db.js";
import { Refusal } from "./http.js";
import { Remit, type About, type Permission } from "./remit.js";

export const remit = new Remit({ url: config.remitURL, token: config.remitToken });

// about tells Remit what the row says, so that no tuple has to.
export const about = (ticket: Ticket, user: User): About<"ticket"> => ({
  resource: `ticket:${ticket.id}`, user: user.id,
  relations: { project: `project:${ticket.organization}/${ticket.project}`, author: `user:${ticket.author}` },
});

// may loads the route's ticket. One that the user lacks the permission for looks like one that is not there.
export const may = (permission: Permission<"ticket">): RequestHandler<{ id: string }> => async (req, res, next) => {
  const ticket = one<Ticket>("SELECT * FROM tickets WHERE id = ?", [req.params.id]);
  if (!ticket || !(await remit.check({ ...about(ticket, res.locals.user), permission }))) throw new Refusal(404);
  res.locals.ticket = ticket;
  next();
};

export const visibleTickets = (user: User, organization: string) => remit.filter({
  type: "ticket", permission: "view", user: user.id, dialect: "sqlite", id_column: "id",
  organization, organization_column: "organization", columns: { project: "project", author: "author" },
});

export async function acceptInvitations(user: User) {
  for (const { organization } of await remit.invitationsTo(user.email).all()) {
    // One is refused if its inviter has lost the right to make it. That must not stop the sign-in.
    await remit.acceptInvitation({ organization, email: user.email, user: user.id }).catch(console.warn);
  }
  await remit.setDisplayName({ user: user.id, display_name: user.name });
}
