package main

import (
	"errors"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/web"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

func (a *app) orgLinkSpec() spec {
	return spec{
		name: "link", args: "ORG USER", usage: "print a link that signs a user in to the console, in one organization",
		details: "It needs a running server. Whoever has the link acts as that user until it ends.",
		example: "remit org link acme user:ada --expires 1h",
		flags: flags([]cli.Flag{
			stringFlag("expires", "", "when it ends: a `TIME` such as 1h, at most 12h (default: 15m)"),
			stringFlag("public-url", "", "the `URL` to start it with (default: the server's)"),
			listFlag("scope", "limit it to the pages of a `SCOPE`: members, teams, projects, roles, check, audit or settings"),
			stringFlag("return-url", "", "the `URL` that the console offers to go back to"),
		}, targetFlags()),
		action: a.connected(reads, a.link),
	}
}

func (a *app) link(c *cli.Context, client *authzed.Client) error {
	user, err := roles.ParseUser(c.Args().Get(1))
	if err != nil {
		return err
	}
	expires, err := expiryOf(c)
	if err != nil {
		return err
	} else if c.IsSet("expires") && expires.IsZero() {
		return errors.New("--expires: a link must end; give a time such as 1h")
	}
	base, err := server.BaseURL(c.String("public-url"))
	if err != nil {
		return err
	}
	link, err := web.SignLink(c.Context, client, wire.Link{
		Organization: c.Args().First(), User: user.Name(), Expires: expires, Scopes: commaSeparated(c, "scope"), ReturnURL: c.String("return-url"),
	})
	if err != nil {
		return err
	}
	if base != "" {
		link.URL = wire.LinkURL(base, link.Token)
	}
	if c.Bool("json") {
		return printJSON(a, link)
	}
	a.printf("%s", link.URL)
	a.notef("It signs in %s until %s.", user, link.Expires.Format(time.RFC3339))
	return nil
}
