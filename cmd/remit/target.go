package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/urfave/cli/v2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

func dataDirFlag() cli.Flag {
	return stringFlag("data-dir", "", "the data `DIR` (default: remit in your data folder)")
}

func transportFlags() []cli.Flag {
	return []cli.Flag{
		boolFlag("insecure", "connect without TLS"),
		stringFlag("certificate-path", "", "a PEM `FILE` of authorities to verify the server with"),
		stringFlag("hostname-override", "", "the `NAME` to expect in the server's certificate"),
	}
}

func endpointFlags() []cli.Flag {
	return flags([]cli.Flag{
		stringFlag("endpoint", "", "a Remit or SpiceDB server's gRPC `HOST:PORT`"),
		stringFlag("token", "", "that server's `TOKEN`"),
		&cli.StringFlag{Name: "context", Aliases: []string{"permissions-system"}, Usage: "use the saved context `NAME`", EnvVars: variable("context")},
	}, transportFlags())
}

// targetFlags say where a command works.
func targetFlags() []cli.Flag { return append([]cli.Flag{dataDirFlag()}, endpointFlags()...) }

func dataDir(c *cli.Context) (string, error) {
	if c.IsSet("data-dir") {
		if c.String("data-dir") == "" {
			return "", errors.New("--data-dir is empty; name a directory, or leave the flag out")
		}
		return c.String("data-dir"), nil
	}
	base, err := os.UserHomeDir()
	switch xdg := os.Getenv("XDG_DATA_HOME"); {
	case xdg != "":
		base, err = xdg, nil
	case runtime.GOOS == "windows":
		base, err = os.UserCacheDir() // %LocalAppData%, which does not roam
	case runtime.GOOS == "darwin":
		base, err = os.UserConfigDir()
	default:
		base = filepath.Join(base, ".local", "share")
	}
	if err != nil {
		return "", fmt.Errorf("there is no default data directory (%w); give --data-dir", err)
	}
	return filepath.Join(base, "remit"), nil
}

// An endpoint is how to reach a server.
type endpoint struct {
	Address  string `json:"endpoint"`
	Token    string `json:"token"`
	Insecure bool   `json:"insecure"`
	CAFile   string `json:"certificate_path,omitempty"`
	Hostname string `json:"hostname_override,omitempty"`
}

func (e *endpoint) takeTransport(c *cli.Context) {
	if c.IsSet("insecure") {
		e.Insecure = c.Bool("insecure")
	}
	e.CAFile, e.Hostname = cmp.Or(c.String("certificate-path"), e.CAFile), cmp.Or(c.String("hostname-override"), e.Hostname)
}

// chooseEndpoint returns nil for a command that works on a data directory. A flag counts before a
// variable, and either before the current context.
func (a *app) chooseEndpoint(c *cli.Context) (*endpoint, error) {
	choices := []string{"endpoint", "context", "permissions-system", "data-dir"}
	chosen := slices.DeleteFunc(slices.Clone(choices), func(name string) bool { return !a.typed[name] })
	if len(chosen) == 0 {
		chosen = slices.DeleteFunc(choices, func(name string) bool { return name == "permissions-system" || c.String(name) == "" })
	}
	if len(chosen) > 1 {
		return nil, fmt.Errorf("--%s and --%s both say where to work; give one", chosen[0], chosen[1])
	}
	e := &endpoint{Address: c.String("endpoint"), Token: c.String("token")}
	switch append(chosen, "")[0] {
	case "data-dir":
		return nil, nil
	case "endpoint":
		if e.Address == "" || e.Token == "" {
			return nil, errors.New("a server needs both --endpoint HOST:PORT and --token")
		}
	default:
		saved, err := loadContexts()
		if err != nil {
			return nil, err
		}
		if len(chosen) == 0 && saved.Current == "" {
			if a.typed["token"] && os.Getenv("ZED_ENDPOINT") == "" {
				return nil, errors.New("--token goes with a server; give --endpoint HOST:PORT too")
			}
			return nil, nil
		}
		if *e, err = saved.find(cmp.Or(c.String("context"), saved.Current)); err != nil {
			return nil, err
		}
		if a.typed["token"] {
			e.Token = c.String("token")
		}
	}
	e.takeTransport(c)
	return e, nil
}

// tlsConfig is nil for an endpoint without TLS.
func (e *endpoint) tlsConfig() (*tls.Config, error) {
	if e.Insecure && e.CAFile != "" {
		return nil, errors.New("--insecure turns TLS off, so --certificate-path would not be used; give one")
	} else if e.Insecure {
		return nil, nil
	}
	config := &tls.Config{ServerName: e.Hostname, MinVersion: tls.VersionTLS12}
	if e.CAFile != "" {
		pem, err := os.ReadFile(e.CAFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", e.CAFile)
		}
	}
	return config, nil
}

func (a *app) dial(e *endpoint) (*authzed.Client, error) {
	if strings.HasPrefix(e.Address, "http://") || strings.HasPrefix(e.Address, "https://") {
		return nil, errors.New("the endpoint is a URL; give the server's gRPC address as HOST:PORT")
	}
	config, err := e.tlsConfig()
	if err != nil {
		return nil, err
	}
	transport := insecure.NewCredentials()
	if config != nil {
		transport = credentials.NewTLS(config)
	}
	a.remote = "at " + e.Address
	return authzed.NewClient(e.Address, grpc.WithTransportCredentials(transport), wire.Bearer(e.Token),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(server.MaxResponseSize)))
}

// An intent is what a command does about a data directory that has no store.
type intent int

const (
	reads    intent = iota // says that there is none
	writes                 // creates one, and says so
	imagines               // works on an empty one in memory
	follows                // reads for a long time, so lets other commands in through it
)

type clientAction func(c *cli.Context, client *authzed.Client) error

// connected runs an action with a client for the server or the data directory.
func (a *app) connected(need intent, action clientAction) cli.ActionFunc {
	return func(c *cli.Context) (err error) {
		e, err := a.chooseEndpoint(c)
		if e == nil && err == nil && !a.typed["data-dir"] && c.String("data-dir") == "" {
			e, err = a.zedEndpoint(c)
		}
		if err != nil {
			return err
		}
		var client *authzed.Client
		var release io.Closer
		if e != nil {
			client, err = a.dial(e)
			release = client
		} else {
			client, release, err = a.openLocal(c, need)
		}
		if err != nil {
			return err
		}
		err = action(c, client)
		return cmp.Or(err, release.Close())
	}
}
