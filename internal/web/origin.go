package web

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// origins are the app's own, as browsers write them. Their pages may use a link, and frame the console.
type origins []string

// plainHost keeps out what would mean something else in a content security policy.
var plainHost = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?$`)

func parseOrigins(texts []string) (all origins, err error) {
	for _, text := range texts {
		u, err := url.Parse(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "/"))
		if err != nil || u.User != nil {
			return nil, fmt.Errorf("--allow-origin must be a scheme and a host, such as https://app.example.com, with no user or password")
		}
		defaultPort, known := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		if !known || !plainHost.MatchString(u.Host) || u.String() != u.Scheme+"://"+u.Host {
			return nil, fmt.Errorf("--allow-origin is %q; give a scheme and a host in ASCII, such as https://app.example.com, with no path and no wildcard", text)
		}
		all = append(all, u.Scheme+"://"+strings.TrimSuffix(u.Host, defaultPort))
	}
	return all, nil
}

func (o origins) frameAncestors() string {
	if len(o) == 0 {
		return "'none'"
	}
	return strings.Join(o, " ")
}

// sent reports whether a request is from a page of one of them.
func (o origins) sent(r *http.Request) bool {
	return len(o) > 0 && slices.Contains(o, r.Header.Get("Origin"))
}

// showTo lets the page that sent a request read the answer.
func showTo(r *http.Request, header http.Header) {
	header.Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
	header.Set("Access-Control-Expose-Headers", "Content-Disposition, Retry-After, X-Request-Id")
	header.Add("Vary", "Origin")
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

// answerPreflight cannot see the token. A request with one of the server's own is refused when it comes.
func (o origins) answerPreflight(w http.ResponseWriter, r *http.Request) {
	if !o.sent(r) {
		newProblem(http.StatusForbidden, "cross_site", "pages of this origin cannot call the API; remit serve --allow-origin lets them use a sign-in link").write(w)
		return
	}
	header := w.Header()
	showTo(r, header)
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, DELETE")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Request-Id, Traceparent, Tracestate, "+actorHeader)
	header.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
}
