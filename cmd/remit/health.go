package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/urfave/cli/v2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
)

func (a *app) healthCommand() *cli.Command {
	return spec{
		name: "health", usage: "exit with 0 if a server is ready, and with 1 if it is not",
		details: "It asks the server that runs on the data directory, or the one at --endpoint. It needs no token, and never opens the store.",
		example: "remit health --endpoint 127.0.0.1:50051 --insecure",
		flags: flags([]cli.Flag{
			durationFlag("timeout", 5*time.Second, "how long to wait for the answer"),
			stringFlag("grpc-addr", "", "the `HOST:PORT` that serve was given, to try if the data directory names no server, as on a full disk"),
		}, targetFlags()),
		action: a.health,
	}.command()
}

func (a *app) health(c *cli.Context) error {
	if c.Duration("timeout") <= 0 {
		return usageError(c, "--timeout must be more than 0")
	}
	ctx, cancel := context.WithTimeout(c.Context, c.Duration("timeout"))
	defer cancel()
	client, err := a.dialRunning(ctx, c)
	if err != nil {
		return err
	}
	var verdict error
	reason := a.whyNotReady(ctx, client)
	if addr := c.String("grpc-addr"); client == nil && addr != "" {
		if reason, err = a.whyNotReadyAt(ctx, addr); err != nil {
			return err
		}
	}
	if reason != "" {
		verdict = errNo
	}
	switch {
	case c.Bool("json"):
		return cmp.Or(printJSON(a, struct {
			Ready  bool   `json:"ready"`
			Reason string `json:"reason,omitempty"`
		}{reason == "", reason}), verdict)
	case reason != "":
		a.printf("not ready: %s", reason)
	default:
		a.printf("ready")
	}
	return verdict
}

// dialRunning returns nil for a data directory that has no server.
func (a *app) dialRunning(ctx context.Context, c *cli.Context) (*authzed.Client, error) {
	if c.String("endpoint") != "" && c.String("token") == "" {
		if err := c.Set("token", "unused"); err != nil {
			return nil, err
		}
	}
	e, err := a.chooseEndpoint(c)
	if err != nil {
		return nil, err
	}
	if e != nil {
		return a.dial(e)
	}
	dir, err := dataDir(c)
	if err != nil {
		return nil, err
	}
	a.remote = "of " + dir
	return server.DialLocal(ctx, dir)
}

// whyNotReadyAt asks a listener of this machine, which may or may not have TLS. Its certificate is for
// other names and is not verified, since the question holds no secret.
func (a *app) whyNotReadyAt(ctx context.Context, listener string) (reason string, err error) {
	host, port, err := net.SplitHostPort(listener)
	if err != nil {
		return "", fmt.Errorf("--grpc-addr %q is not HOST:PORT", listener)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	addr := net.JoinHostPort(host, port)
	a.remote = "at " + addr
	for _, transport := range []credentials.TransportCredentials{insecure.NewCredentials(), credentials.NewTLS(&tls.Config{InsecureSkipVerify: true})} {
		client, err := authzed.NewClient(addr, grpc.WithTransportCredentials(transport))
		if err != nil {
			return "", err
		}
		if a.whyNotReady(ctx, client) == "" {
			return "", nil
		}
	}
	return fmt.Sprintf("the data directory names no server, and none is ready %s", a.remote), nil
}

func (a *app) whyNotReady(ctx context.Context, client *authzed.Client) string {
	if client == nil {
		return fmt.Sprintf("the server %s is not running", a.remote)
	}
	defer client.Close()
	resp, err := healthpb.NewHealthClient(wire.Conn(client)).Check(ctx, &healthpb.HealthCheckRequest{})
	switch {
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Sprintf("the server %s did not answer in time", a.remote)
	case err != nil:
		return a.explainRPC(err)
	case resp.GetStatus() != healthpb.HealthCheckResponse_SERVING:
		return fmt.Sprintf("the server %s is stopping, or cannot use its datastore; its log says why", a.remote)
	}
	return ""
}
