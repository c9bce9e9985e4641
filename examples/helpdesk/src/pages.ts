import type { Ticket, User } from "./db.js";

export const pageSize = 20;

class Markup {
  constructor(readonly text: string) {}
}

type Part = string | number | false | Markup | Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join("");
  return part === false ? "" : String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

// html escapes every value but the result of another html.
const html = (fixed: TemplateStringsArray, ...parts: Part[]) => new Markup(String.raw({ raw: fixed }, ...parts.map(render)));

const page = (title: string, body: Markup) => html`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${title}</title>
<style>body { max-width: 40rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.6 system-ui } form { margin: 1rem 0 }</style>
<a href="/">Helpdesk</a><h1>${title}</h1>${body}`.text;

const form = (action: string, content: Markup) => html`<form method="post" action="${action}">${content}</form>`;

const input = (label: string, name: string, type = "text") => html`<label>${label} <input name="${name}" type="${type}" required></label>`;

const companyPath = (organization: string) => `/companies/${encodeURIComponent(organization)}`;

export const signInPage = () => page("Sign in or sign up",
  form("/sign-in", html`${input("Name", "name")} ${input("Email", "email", "email")} <button>Send a link</button>`));

export const sentPage = () => page("Check your mail", html`<p>This example prints its mail in the terminal.</p>`);

export const homePage = (user: User, companies: { name: string; display_name?: string }[]) => page(user.name, html`
<ul>${companies.map(({ name, display_name }) => html`<li><a href="${companyPath(name)}">${display_name ?? name}</a></li>`)}</ul>
${!companies.some(({ name }) => name === user.id) && form("/companies", html`${input("Company", "name")} <button>Create</button>`)}`);

export const listPage = (organization: string, tickets: Ticket[]) => page("Tickets", html`
<ul>${tickets.map((ticket) => html`<li><a href="/tickets/${ticket.id}">${ticket.title}</a>${ticket.closed > 0 && " (closed)"}</li>`)}</ul>
${tickets.length === pageSize && html`<a href="?before=${tickets[pageSize - 1].number}">Older</a>`}
${form(`${companyPath(organization)}/projects/support/tickets`, html`${input("Title", "title")} <button>Open a ticket</button>`)}
<h2>People</h2>
${form(`${companyPath(organization)}/invitations`,
  html`${input("Email", "email", "email")} <label><input type="checkbox" name="agent"> as an agent</label> <button>Invite</button>`)}
<a href="${companyPath(organization)}/members">Members</a>`);

export const ticketPage = (ticket: Ticket, buttons: { close: boolean; share: boolean }) => page(ticket.title, html`
<p>${ticket.closed ? "Closed" : "Open"}. <a href="${companyPath(ticket.organization)}">All tickets</a></p>
${buttons.close && !ticket.closed && form(`/tickets/${ticket.id}/close`, html`<button>Close</button>`)}
${buttons.share && form(`/tickets/${ticket.id}/viewers`,
  html`${input("Email", "email", "email")} <button>Share</button> <button name="stop" value="yes">Stop sharing</button>`)}`);
