// Signing in by a link in a mail, which also proves the address. Remit has no part in it.
import { randomBytes, randomUUID } from "node:crypto";
import { Router, type RequestHandler } from "express";
import { acceptInvitations } from "./access.js";
import { config } from "./config.js";
import { db, one, type User } from "./db.js";
import { field, Refusal, sendMail } from "./http.js";
import { sentPage, signInPage } from "./pages.js";

const linkTime = 15 * 60 * 1000;

const newSecret = () => randomBytes(32).toString("hex");

export const accounts = Router();

accounts.post("/sign-in", (req, res) => {
  const [secret, email] = [newSecret(), field(req, "email").toLowerCase()];
  db.run("INSERT INTO sign_ins VALUES (?, ?, ?, ?)", [secret, email, field(req, "name"), Date.now() + linkTime]);
  sendMail(email, `Sign in at ${config.url}/sign-in/${secret}`);
  res.send(sentPage());
});

accounts.get("/sign-in/:secret", async (req, res) => {
  const asked = one<Omit<User, "id">>("DELETE FROM sign_ins WHERE secret = ? AND expires > ? RETURNING email, name", [req.params.secret, Date.now()]);
  if (!asked) throw new Refusal(404);
  db.run("INSERT INTO users VALUES (?, ?, ?) ON CONFLICT DO NOTHING", [randomUUID(), asked.email, asked.name]);
  const user = one<User>("SELECT * FROM users WHERE email = ?", [asked.email])!;
  await acceptInvitations(user);
  const secret = newSecret();
  db.run("INSERT INTO sessions VALUES (?, ?)", [secret, user.id]);
  res.cookie("session", secret, { httpOnly: true, sameSite: "lax", secure: config.url.startsWith("https:") }).redirect("/");
});

export const signedIn: RequestHandler = (req, res, next) => {
  const secret = req.headers.cookie?.match(/(?:^|; )session=(\w+)/)?.[1] ?? "";
  const user = one<User>("SELECT users.* FROM sessions JOIN users ON users.id = user WHERE secret = ?", [secret]);
  if (!user) return void res.status(401).send(signInPage());
  res.locals.user = user;
  next();
};
