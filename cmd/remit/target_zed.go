package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/urfave/cli/v2"
)

// zedEndpoint returns the server that zed's variables name, or nil if they name none. Variables
// that mean a server without saying which are an error: the data directory is not what was meant.
func (a *app) zedEndpoint(c *cli.Context) (*endpoint, error) {
	e := &endpoint{
		Address: os.Getenv("ZED_ENDPOINT"), Token: os.Getenv("ZED_TOKEN"),
		CAFile: os.Getenv("ZED_CERTIFICATE_PATH"), Hostname: os.Getenv("ZED_HOSTNAME_OVERRIDE"),
	}
	if e.Address == "" {
		for _, name := range []string{"ZED_TOKEN", "ZED_PERMISSIONS_SYSTEM"} {
			if os.Getenv(name) != "" {
				return nil, fmt.Errorf("%s is set without ZED_ENDPOINT, and zed's contexts are not read; set that too, or give --endpoint or --data-dir", name)
			}
		}
		return nil, nil
	}
	if a.typed["token"] {
		e.Token = c.String("token")
	}
	if e.Token == "" {
		return nil, errors.New("ZED_ENDPOINT is set without ZED_TOKEN; set that too, or give --token or --data-dir")
	}
	if os.Getenv("ZED_PROXY") != "" {
		return nil, errors.New("ZED_PROXY is set, and Remit has no SOCKS proxy; unset it to connect directly")
	}
	if text := os.Getenv("ZED_INSECURE"); text != "" {
		var err error
		if e.Insecure, err = strconv.ParseBool(text); err != nil {
			return nil, fmt.Errorf("ZED_INSECURE is %q; write true or false", text)
		}
	}
	e.takeTransport(c)
	return e, nil
}
