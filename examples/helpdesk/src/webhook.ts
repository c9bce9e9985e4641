import { raw, Router } from "express";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import { config } from "./config.js";
import { db, one } from "./db.js";
import { Refusal, sendMail } from "./http.js";
import type { Delivery } from "./remit.js";

export const webhook = Router();

function verified(body: Buffer, headers: object): Delivery {
  try {
    return new Webhook(config.webhookSecret).verify(body, headers as Record<string, string>) as Delivery;
  } catch (error) {
    throw error instanceof WebhookVerificationError ? new Refusal(401) : error;
  }
}

webhook.post("/webhook", raw({ type: "application/json", limit: "16mb" }), (req, res) => {
  const event = verified(req.body ?? "", req.headers).data;
  if (one("SELECT 1 FROM handled_events WHERE id = ?", [event.id])) return void res.sendStatus(204);
  for (const { kind, removed, moved, scope, role, email } of event.steps) {
    if (kind === "invitation" && !removed && role && !scope?.project) sendMail(email!, `You are invited. Sign in at ${config.url}`);
    if (kind === "project" && removed && !moved) {
      db.run("UPDATE tickets SET closed = 1 WHERE organization = ? AND project = ?", [scope!.organization, scope!.project!]);
    }
  }
  db.run("INSERT INTO handled_events VALUES (?)", [event.id]);
  res.sendStatus(204);
});
