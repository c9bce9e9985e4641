package main

import (
	"cmp"
	"context"
	"runtime/debug"
	"time"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	"github.com/authzed/authzed-go/pkg/responsemeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/urfave/cli/v2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

// version is set by the linker in archives. Other builds have it from the go command.
var version string

func buildInfo() *debug.BuildInfo {
	info, _ := debug.ReadBuildInfo()
	return cmp.Or(info, &debug.BuildInfo{})
}

func versionOf() string { return cmp.Or(version, buildInfo().Main.Version, "(devel)") }

func (a *app) versionCommand() *cli.Command {
	return spec{
		name: "version", usage: "print the version, and the server's if one is chosen", example: "remit version",
		flags:  flags([]cli.Flag{onFlag("include-remote-version", "ask the server for its version")}, targetFlags()),
		action: a.version,
	}.command()
}

func (a *app) version(c *cli.Context) error {
	versions := map[string]string{"remit": versionOf()}
	for _, module := range buildInfo().Deps {
		if module.Path == "github.com/authzed/spicedb" {
			versions["spicedb"] = module.Version
		}
	}
	e, err := a.chooseEndpoint(c)
	if err != nil {
		return err
	}
	if e != nil && c.Bool("include-remote-version") {
		client, err := a.dial(e)
		if err != nil {
			return err
		}
		defer client.Close()
		ctx, cancel := context.WithTimeout(requestmeta.AddRequestHeaders(c.Context, requestmeta.RequestServerVersion), 5*time.Second)
		defer cancel()
		var trailer metadata.MD
		_, _ = client.ReadSchema(ctx, &v1.ReadSchemaRequest{}, grpc.Trailer(&trailer)) // only the trailer matters
		versions["server"] = append(trailer.Get(string(responsemeta.ServerVersion)), "(unknown)")[0]
	}
	if c.Bool("json") {
		return printJSON(a, versions)
	}
	a.printf("remit %s, with SpiceDB %s", versions["remit"], cmp.Or(versions["spicedb"], "(unknown)"))
	if server := versions["server"]; server != "" {
		a.printf("server %s", server)
	}
	return nil
}
