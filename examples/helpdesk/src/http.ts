import type { Request } from "express";
import type { Ticket, User } from "./db.js";

declare global {
  namespace Express {
    interface Locals { user: User; ticket: Ticket }
  }
}

// A Refusal is answered with its status.
export class Refusal extends Error {
  constructor(readonly status: number) {
    super(`refused with ${status}`);
  }
}

// field returns a form's field, which must be one line of text.
export function field(req: Request, name: string): string {
  const value: unknown = req.body?.[name];
  if (typeof value !== "string" || !/^\P{Cc}{1,200}$/u.test(value.trim())) throw new Refusal(400);
  return value.trim();
}

// sendMail prints the mail, so that the example needs no mail server.
export const sendMail = (to: string, text: string) => console.log(`Mail to ${to}: ${text}`);
