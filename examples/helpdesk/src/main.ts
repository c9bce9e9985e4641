import { app } from "./app.js";
import { config } from "./config.js";

const { hostname, port } = new URL(config.url);

app.listen(Number(port), hostname, (error) => {
  if (error) throw error;
  console.log(`Helpdesk is at ${config.url}`);
});
