function setting(name: string, otherwise?: string): string {
  const value = process.env[name] || otherwise;
  if (!value) throw new Error(`set the environment variable ${name}`);
  return value;
}

export const config = {
  url: setting("HELPDESK_URL", "http://127.0.0.1:3000"),
  database: setting("HELPDESK_DATABASE", "helpdesk.db"),
  remitURL: setting("HELPDESK_REMIT_URL", "http://127.0.0.1:8443"),
  remitToken: setting("REMIT_TOKEN"),
  webhookSecret: setting("REMIT_WEBHOOK_SECRET"),
};
