package compat_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// signInLinks were made by a release. All fields are empty for one that has no links.
type signInLinks struct {
	token       string // the server's, which made them
	live, ended string
}

func (d desk) link(user string, server *child.Server) string {
	d.t.Helper()
	var link struct{ Token string }
	require.NoError(d.t, json.Unmarshal([]byte(d.run("org link acme "+user+" --expires 1h --json"+at(server))), &link))
	return link.Token
}

// makeLinks leaves the tuples as it found them.
func (r release) makeLinks(d desk, server *child.Server) signInLinks {
	d.t.Helper()
	if r.first() {
		return signInLinks{}
	}
	links := signInLinks{token: server.Token, live: d.link("user:ada", server)}
	d.run("grant acme user:lena o_member" + at(server))
	links.ended = d.link("user:lena", server)
	d.run("revoke acme user:lena" + at(server))
	return links
}

// serve starts a server that also has the token which made the links.
func (l signInLinks) serve(d desk, flags ...string) *child.Server {
	d.t.Helper()
	if l.token == "" {
		return d.serve(flags...)
	}
	path := filepath.Join(d.dir, "tokens")
	require.NoError(d.t, os.WriteFile(path, []byte(l.token), 0o600))
	return d.serve(append([]string{"--token-file=" + path}, flags...)...)
}

func (l signInLinks) requireKept(t *testing.T, server *child.Server) {
	t.Helper()
	if l.live != "" {
		assert.Equal(t, http.StatusOK, openLink(t, server, l.live))
		assert.Equal(t, http.StatusUnauthorized, openLink(t, server, l.ended))
	}
}

func openLink(t *testing.T, server *child.Server, token string) int {
	t.Helper()
	return send(t, server.HTTP, token, "GET /api/v1/organizations/acme/members").status
}

func TestEitherCommandMakesALinkOnTheOthersServer(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		if r.first() {
			return
		}
		old, now := r.serveBoth(t, current)
		d := r.newDesk(t, r.Build)
		assert.Equal(t, http.StatusOK, openLink(t, now, d.link("user:ada", now)))
		assert.Equal(t, http.StatusOK, openLink(t, old, d.with(current).link("user:ada", old)))
	})
}
