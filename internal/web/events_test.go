package web_test

func init() { samples["GET /events"] = sample{query: "organization=acme"} }
