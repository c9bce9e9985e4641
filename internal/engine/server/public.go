package server

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// A publicURL is where users reach the HTTP listener. The zero value is wherever a request says.
type publicURL struct {
	base   string // with no slash at its end
	prefix string // the path of base
}

func parsePublicURL(text string) (publicURL, error) {
	if text == "" {
		return publicURL{}, nil
	}
	// The error does not quote the URL, which could hold a password.
	u, err := url.Parse(strings.TrimRight(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(text, "?#") ||
		u.Path != "" && (path.Clean(u.Path) != u.Path || u.EscapedPath() != u.Path) {
		return publicURL{}, errors.New("--public-url must be http:// or https://, a host, and perhaps a plain path, as in https://example.com/access")
	}
	return publicURL{u.String(), u.Path}, nil
}

// BaseURL checks the value of --public-url, and returns it with no slash at its end.
func BaseURL(text string) (string, error) {
	public, err := parsePublicURL(text)
	return public.base, err
}

func (p publicURL) of(r *http.Request) string {
	if p.base != "" {
		return p.base
	}
	return origin(r.TLS != nil, r.Host)
}

func origin(secure bool, host string) string {
	return (&url.URL{Scheme: map[bool]string{false: "http", true: "https"}[secure], Host: host}).String()
}

// reachable names this machine for a listener on all of its addresses.
func reachable(addr net.Addr) string {
	if host, port, _ := net.SplitHostPort(addr.String()); net.ParseIP(host).IsUnspecified() {
		return net.JoinHostPort("localhost", port)
	}
	return addr.String()
}

// apiRoots keep their meaning under a prefix such as /api or /access.
var apiRoots = []string{"/api/v1/", authZENRoot}

const authZENRoot = "/access/v1/"

// strip serves every path both with the prefix and without, so a proxy may keep it or take it off.
func (p publicURL) strip(next http.Handler) http.Handler {
	if p.prefix == "" {
		return next
	}
	stripped, under := http.StripPrefix(p.prefix, next), p.prefix+"/"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		isOwn := func(root string) bool { return len(root) > len(under) && strings.HasPrefix(r.URL.Path, root) }
		switch {
		case r.URL.Path == p.prefix: // the console's files are relative to a directory
			http.Redirect(w, r, under, http.StatusFound)
		case strings.HasPrefix(r.URL.Path, under) && !slices.ContainsFunc(apiRoots, isOwn):
			stripped.ServeHTTP(w, r)
		default:
			next.ServeHTTP(w, r)
		}
	})
}
