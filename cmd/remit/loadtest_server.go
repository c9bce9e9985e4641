package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/loadtest"
	"github.com/urfave/cli/v2"
)

// withOwnServer starts a server on a temporary directory, with the workload's schema.
func (a *app) withOwnServer(c *cli.Context, workload *loadtest.Workload, use func(*authzed.Client) error) (err error) {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "remit-loadtest-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	args := []string{fmt.Sprint("--fast-path=", c.Bool("fast-path"))}
	for _, path := range c.StringSlice("bootstrap") {
		args = append(args, "--bootstrap", path)
	}
	server, err := child.Serve(c.Context, a.stderr, self, dir, args...)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, server.Stop()) }()
	if c.String("model") != string(loadtest.BuiltIn) && !c.IsSet("bootstrap") {
		if _, err := server.Client.WriteSchema(c.Context, &v1.WriteSchemaRequest{Schema: workload.Schema()}); err != nil {
			return err
		}
	}
	if c.String("protocol") == "grpc" {
		return use(server.Client)
	}
	client, closeIdle := loadtest.HTTPClient("http://"+server.HTTP, server.Token, nil)
	defer closeIdle()
	return use(client)
}

// withGivenServer reaches the server of --endpoint or --context.
func (a *app) withGivenServer(c *cli.Context, use clientAction) error {
	if c.String("protocol") == "grpc" {
		return a.connected(reads, use)(c)
	}
	if c.String("endpoint") == "" {
		return usageError(c, "a context holds a gRPC address, so --protocol http needs --endpoint with the server's HTTP address")
	}
	e, err := a.chooseEndpoint(c)
	if err != nil {
		return err
	} else if e == nil {
		return errors.New("--protocol http needs --endpoint with the server's HTTP address, or no target at all")
	}
	base := e.Address
	switch {
	case strings.HasPrefix(base, "http://"):
		e.Insecure = true
	case strings.HasPrefix(base, "https://") && e.Insecure:
		return errors.New("--insecure turns TLS off, and the endpoint starts with https://; give one")
	case strings.HasPrefix(base, "https://"):
	case e.Insecure:
		base = "http://" + base
	default:
		base = "https://" + base
	}
	config, err := e.tlsConfig()
	if err != nil {
		return err
	}
	a.remote = "at " + e.Address
	client, closeIdle := loadtest.HTTPClient(base, e.Token, config)
	defer closeIdle()
	return use(c, client)
}
