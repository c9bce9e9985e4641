// Package authzen serves the OpenID AuthZEN Authorization API 1.0 over an authzed client.
package authzen

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"sync"

	"github.com/authzed/authzed-go/v1"
	"github.com/go-json-experiment/json"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/structpb"
)

// The handler serves the paths below Prefix, and WellKnown with the paths below it.
const (
	Prefix    = "/access/v1/"
	WellKnown = "/.well-known/authzen-configuration"
)

const (
	requestID = "X-Request-Id"
	jsonType  = "application/json"
	// maxPooled keeps one large request from holding its memory for good.
	maxPooled = 64 << 10
	// maxValues bounds what reading a request allocates, which is some 100 bytes a value.
	maxValues = 500_000
)

// A call is one request in progress.
type call struct {
	client *authzed.Client
	// snapshot is nil until the schema is needed.
	snapshot *partial.Snapshot
	// contexts is nil for a single question. A batch keeps the caveat context of each set of attributes.
	contexts    map[[4]*structpb.Struct]caveatContext
	contextSize int   // of all those
	err         error // fails the whole request
}

// An endpoint returns the body of its response.
type endpoint func(*call, context.Context, []byte) ([]byte, error)

var endpoints = map[string]endpoint{
	Prefix + "evaluation":      (*call).evaluation,
	Prefix + "evaluations":     (*call).evaluations,
	Prefix + "search/subject":  (*call).searchSubjects,
	Prefix + "search/resource": (*call).searchResources,
	Prefix + "search/action":   (*call).searchActions,
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// New returns the handler. It accepts the host's own tokens, read-only ones too, but no link's.
func New(host wire.Host) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		if id := r.Header[requestID]; id != nil {
			header[requestID] = id
		}
		body, err := serve(host, header, r)
		header["Content-Type"] = []string{jsonType}
		if err != nil {
			f := failureOf(err)
			w.WriteHeader(f.Status)
			body, _ = json.Marshal(f.Message) // the standard's error is a string, and this one is valid UTF-8
		}
		_, _ = w.Write(body) // the client has gone
	})
}

func serve(host wire.Host, header http.Header, r *http.Request) ([]byte, error) {
	answer := endpoints[r.URL.Path]
	if below, ok := strings.CutPrefix(r.URL.Path, WellKnown); answer == nil && ok {
		return configuration(host.BaseURL(r), below, header, r)
	}
	authorization := r.Header.Get("Authorization")
	if _, ok := host.Authenticate(authorization); !ok {
		header.Set("WWW-Authenticate", "Bearer")
		return nil, fail(http.StatusUnauthorized, "send one of the server's tokens as Authorization: Bearer TOKEN")
	}
	switch {
	case answer == nil:
		return nil, fail(http.StatusNotFound, "no endpoint has this path; see %s", WellKnown)
	case r.Method != http.MethodPost:
		header.Set("Allow", http.MethodPost)
		return nil, fail(http.StatusMethodNotAllowed, "this endpoint takes POST")
	case !isJSON(r.Header.Get("Content-Type")):
		return nil, invalid("the Content-Type must be %s", jsonType)
	}
	body, _ := buffers.Get().(*bytes.Buffer)
	defer func() {
		if body.Reset(); body.Cap() <= maxPooled {
			buffers.Put(body)
		}
	}()
	if _, err := body.ReadFrom(r.Body); err != nil {
		return nil, invalid("cannot read the request: %v", err)
	}
	if bytes.Count(body.Bytes(), []byte(",")) > maxValues {
		return nil, invalid("the request has too many values; the limit is %d commas", maxValues)
	}
	ctx := metadata.NewOutgoingContext(r.Context(), metadata.MD{"authorization": {authorization}})
	return answer(&call{client: host.Client}, ctx, body.Bytes())
}

func isJSON(contentType string) bool {
	if contentType == jsonType {
		return true
	}
	mediaType, _, err := mime.ParseMediaType(contentType)
	return err == nil && mediaType == jsonType
}

// configuration needs no token. The standard puts a base URL's path after the well-known one.
func configuration(base, below string, header http.Header, r *http.Request) ([]byte, error) {
	if parsed, err := url.Parse(base); below != "" && (err != nil || below != parsed.Path) {
		return nil, fail(http.StatusNotFound, "there is one decision point, at %s", base)
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		return nil, fail(http.StatusMethodNotAllowed, "this endpoint takes GET")
	}
	return json.Marshal(map[string]string{
		"policy_decision_point":       base,
		"access_evaluation_endpoint":  base + Prefix + "evaluation",
		"access_evaluations_endpoint": base + Prefix + "evaluations",
		"search_subject_endpoint":     base + Prefix + "search/subject",
		"search_resource_endpoint":    base + Prefix + "search/resource",
		"search_action_endpoint":      base + Prefix + "search/action",
	}, json.Deterministic(true))
}

// decode follows I-JSON, as the standard advises: names match exactly, and none may repeat. A
// lenient reader could see another subject in a request than the gateway that passed it on.
// within is the place of body in the request, or "" for the whole.
func decode[T any](body []byte, within string, into *T) error {
	err := json.Unmarshal(bytes.TrimPrefix(body, []byte("\xef\xbb\xbf")), into)
	var misfit *json.SemanticError
	switch {
	case err == nil:
		return nil
	case len(bytes.TrimSpace(body)) == 0:
		return invalid("the request is empty; send a JSON object")
	case !errors.As(err, &misfit):
		return invalid("the request is not valid JSON: %s", strings.TrimPrefix(err.Error(), "jsontext: "))
	}
	place := cmp.Or(strings.TrimPrefix(within+strings.ReplaceAll(string(misfit.JSONPointer), "/", "."), "."), "the request")
	if f := new(failure); errors.As(misfit.Err, &f) {
		return invalid("%s %s", place, f.Message)
	}
	return invalid("%s must be %s", place, kindOf(misfit))
}

func kindOf(misfit *json.SemanticError) string {
	switch misfit.GoType.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Int:
		return "a whole number"
	case reflect.Slice:
		return "an array"
	default:
		return "an object"
	}
}
