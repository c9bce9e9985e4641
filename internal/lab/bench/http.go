package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/loadtest"
	"google.golang.org/grpc"
)

const (
	gatewayRoute = "/v1/permissions/check"
	roleRoute    = "/api/v1/check"
	authZENRoute = "/access/v1/evaluation"
)

var transport = &http.Transport{MaxIdleConnsPerHost: 2 * manyClients, DisableCompression: true}

// fetch posts a body, or without one gets.
func (s *server) fetch(ctx context.Context, path, body string) ([]byte, error) {
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	return s.request(ctx, method, path, body, "")
}

// request acts for a user, if one is named. Any status but 200 is an error.
func (s *server) request(ctx context.Context, method, path, body, actor string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, "http://"+s.HTTP+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = http.Header{"Authorization": {"Bearer " + s.Token}, "Content-Type": {"application/json"}}
	if actor != "" {
		req.Header.Set("Remit-Actor", "user:"+actor)
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %.300s", path, resp.Status, text)
	}
	return text, err
}

// A routeClient lets the load tester send its checks to the role API or to AuthZEN. Generated IDs
// are plain names, and need no escaping.
type routeClient struct {
	v1.PermissionsServiceClient
	server *server
	route  string
}

func (c routeClient) CheckPermission(ctx context.Context, req *v1.CheckPermissionRequest, _ ...grpc.CallOption) (*v1.CheckPermissionResponse, error) {
	user, id := req.GetSubject().GetObject().GetObjectId(), req.GetResource().GetObjectId()
	path, body := c.route, ""
	if c.route == roleRoute {
		organization, project, _ := strings.Cut(id, "/")
		path += "?organization=" + organization + "&project=" + project + "&user=" + user + "&permission=" + req.GetPermission()
	} else {
		body = `{"subject":{"type":"user","id":"` + user + `"},"action":{"name":"` + req.GetPermission() + `"},"resource":{"type":"project","id":"` + id + `"}}`
	}
	text, err := c.server.fetch(ctx, path, body)
	if err != nil {
		return nil, err
	}
	var answer struct{ Allowed, Decision bool }
	if err := json.Unmarshal(text, &answer); err != nil {
		return nil, err
	}
	if answer.Allowed || answer.Decision {
		return &v1.CheckPermissionResponse{Permissionship: dataset.Yes}, nil
	}
	return &v1.CheckPermissionResponse{Permissionship: dataset.No}, nil
}

// through returns the same process with a client for one of its HTTP routes.
func (s *server) through(route string) *server {
	over := *s
	if route == gatewayRoute {
		over.client, _ = loadtest.HTTPClient("http://"+s.HTTP, s.Token, nil) // its connections end with the server
	} else {
		over.client = &authzed.Client{PermissionsServiceClient: routeClient{server: s, route: route}}
	}
	return &over
}

func (b *bench) overHTTP(ctx context.Context) error {
	return b.embeddedWithFloor(ctx, builtIn(b.size), func(t trio) (measures []measure, _ error) {
		for _, route := range []string{gatewayRoute, roleRoute, authZENRoute} {
			t, name := t.each(func(s *server) *server { return s.through(route) }), "`"+route+"`"
			measures = append(measures, b.againstFloor(checkCPU.named(name), t, atMost(2)), b.againstFloor(checkRate.named(name), t, atLeast(0.55)))
		}
		return measures, nil
	})
}
