import express, { type ErrorRequestHandler } from "express";
import { accounts, signedIn } from "./accounts.js";
import { companies } from "./companies.js";
import { RemitError } from "./remit.js";
import { tickets } from "./tickets.js";
import { webhook } from "./webhook.js";

// A rule's refusal keeps its status. Any other failure of Remit's is a 500, and never an allow.
const failed: ErrorRequestHandler = (error, _, res, _next) => {
  const refused = error instanceof RemitError ? [400, 403, 404, 409].includes(error.status) : error.status < 500;
  if (!refused) console.error(error);
  res.sendStatus(refused ? error.status : 500);
};

export const app = express().use(webhook, express.urlencoded(), accounts, signedIn, companies, tickets, failed);
