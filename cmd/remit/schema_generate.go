package main

import (
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/generate"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/urfave/cli/v2"
)

func (a *app) generateSpec() spec {
	return spec{
		name: "generate", args: "[FILE]", usage: "write a typed TypeScript client, or Go constants, for a schema",
		details: "Without FILE it reads the live schema, and with - stdin.",
		example: "remit schema generate --lang typescript --out remit.ts\nremit schema generate my.zed --lang go --package authz",
		flags: flags([]cli.Flag{
			stringFlag("lang", "", "the `LANGUAGE`: typescript or go"),
			stringFlag("package", "authz", "the `NAME` of the Go package"),
			stringFlag("out", "", "write to the `FILE`, not to stdout"),
		}, targetFlags()),
		action: a.generateCode,
	}
}

func (a *app) generateCode(c *cli.Context) error {
	var write func(*generate.Names) ([]byte, error)
	switch lang := c.String("lang"); lang {
	case "typescript", "ts":
		write = func(names *generate.Names) ([]byte, error) { return names.TypeScript(), nil }
	case "go":
		write = func(names *generate.Names) ([]byte, error) { return names.Go(c.String("package")) }
	case "":
		return usageError(c, "give --lang typescript or --lang go")
	default:
		return usageError(c, "--lang takes typescript or go, and got %q", lang)
	}

	text, err := a.fileOrLiveSchema(c)
	if err != nil {
		return err
	}
	names, err := generate.Read(c.Context, text)
	if err != nil {
		return err
	}
	code, err := write(names)
	switch {
	case err != nil:
		return err
	case c.String("out") != "":
		return atomicfile.WriteBytes(c.String("out"), code)
	case c.Bool("json"):
		return printJSON(a, map[string]string{"code": string(code)})
	}
	_, err = a.out.Write(code)
	return err
}

func (a *app) fileOrLiveSchema(c *cli.Context) (text string, err error) {
	if c.NArg() > 0 {
		return a.readSchemaFile(c.Context, c.Args().First())
	}
	err = a.connected(reads, func(c *cli.Context, client *authzed.Client) (err error) {
		text, _, err = wire.ReadSchema(c.Context, client)
		return err
	})(c)
	return text, err
}
