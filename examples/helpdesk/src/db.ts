import sqlite, { type BindValues } from "node-sqlite3-wasm";
import { config } from "./config.js";

export interface User { id: string; email: string; name: string }

export interface Ticket { number: number; id: string; organization: string; project: string; author: string; title: string; closed: number }

export const db = new sqlite.Database(config.database);

db.exec(`
  CREATE TABLE IF NOT EXISTS tickets (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, title TEXT NOT NULL, closed INTEGER NOT NULL DEFAULT 0,
    organization TEXT NOT NULL, project TEXT NOT NULL, author TEXT NOT NULL
  );
  CREATE INDEX IF NOT EXISTS tickets_by_organization ON tickets (organization, number);
  CREATE TABLE IF NOT EXISTS users (id TEXT PRIMARY KEY, email TEXT NOT NULL UNIQUE, name TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS sign_ins (secret TEXT PRIMARY KEY, email TEXT NOT NULL, name TEXT NOT NULL, expires INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS sessions (secret TEXT PRIMARY KEY, user TEXT NOT NULL REFERENCES users);
  CREATE TABLE IF NOT EXISTS handled_events (id TEXT PRIMARY KEY);
`);

export const all = <Row>(sql: string, values: BindValues) => db.all(sql, values) as Row[];

export const one = <Row>(sql: string, values: BindValues): Row | undefined => all<Row>(sql, values)[0];
