package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	engine "github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/load/dataset"
	"google.golang.org/grpc"
)

// floorSizes tell the floor how large true answers are.
type floorSizes struct {
	// Resources and Subjects are the numbers of results of a sample of the load tester's lookups.
	Resources, Subjects []int
	ResourceID, UserID  string
}

func (b *bench) startFloor(ctx context.Context, d *data) (*server, error) {
	last, rng := d.set.Last(), rand.New(rand.NewPCG(seed, 0))
	sizes := floorSizes{ResourceID: d.set.ResourceID(last.Resource), UserID: d.set.UserID(last.User)}
	for range 4096 {
		q := d.set.Ask(rng, dataset.Allowed)
		sizes.Resources, sizes.Subjects = append(sizes.Resources, len(d.set.Resources(q))), append(sizes.Subjects, len(d.set.Users(q)))
	}
	text, err := json.Marshal(sizes)
	if err != nil {
		return nil, err
	}
	return b.startSelf(ctx, floorName, d, "floor", string(text))
}

// The floor answers at once with messages of the size of Remit's, over Remit's transport settings.
type floor struct {
	v1.UnimplementedPermissionsServiceServer
	floorSizes
	lookups atomic.Int64
	token   *v1.ZedToken
	cursor  *v1.Cursor
}

const certain = v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION

func serveFloor(ctx context.Context, sizes string) error {
	f := &floor{token: &v1.ZedToken{Token: strings.Repeat("t", 44)}, cursor: &v1.Cursor{Token: strings.Repeat("c", 92)}}
	if err := json.Unmarshal([]byte(sizes), &f.floorSizes); err != nil {
		return err
	}
	// With an almost empty heap the floor would collect garbage far more often than a server that
	// holds data, and so be easier to match than a floor should be.
	ballast := make([]byte, 256<<20)
	defer runtime.KeepAlive(ballast)

	forGRPC, grpcErr := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	forHTTP, httpErr := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err := errors.Join(grpcErr, httpErr); err != nil {
		return err
	}
	web := &http.Server{Handler: f, ReadHeaderTimeout: time.Minute}
	go func() { _ = web.Serve(forHTTP) }() // a failure shows as the client's errors
	s := grpc.NewServer(engine.TransportOptions()...)
	v1.RegisterPermissionsServiceServer(s, f)
	context.AfterFunc(ctx, s.Stop)
	if err := json.NewEncoder(os.Stdout).Encode(child.Ready{GRPC: forGRPC.Addr().String(), HTTP: forHTTP.Addr().String()}); err != nil {
		return err
	}
	if err := s.Serve(forGRPC); ctx.Err() == nil {
		return err
	}
	return nil
}

var floorBodies = map[string]string{
	gatewayRoute: `{"checkedAt":{"token":"` + strings.Repeat("t", 44) + `"},"permissionship":"PERMISSIONSHIP_NO_PERMISSION","partialCaveatInfo":null,"debugTrace":null,"optionalExpiresAt":null}`,
	roleRoute:    `{"allowed":false}`,
	authZENRoute: `{"decision":false}`,
}

func (*floor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, floorBodies[r.URL.Path]) // the client has gone
}

func (f *floor) CheckPermission(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	return &v1.CheckPermissionResponse{CheckedAt: f.token, Permissionship: dataset.No}, nil
}

// CheckBulkPermissions echoes each item, as the API requires.
func (f *floor) CheckBulkPermissions(_ context.Context, req *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	pairs := make([]v1.CheckBulkPermissionsPair, len(req.GetItems()))
	resp := &v1.CheckBulkPermissionsResponse{CheckedAt: f.token, Pairs: make([]*v1.CheckBulkPermissionsPair, len(pairs))}
	for i, item := range req.GetItems() {
		pairs[i].Request, pairs[i].Response, resp.Pairs[i] = item, denied, &pairs[i]
	}
	return resp, nil
}

var denied = &v1.CheckBulkPermissionsPair_Item{Item: &v1.CheckBulkPermissionsResponseItem{Permissionship: dataset.No}}

func (f *floor) WriteRelationships(context.Context, *v1.WriteRelationshipsRequest) (*v1.WriteRelationshipsResponse, error) {
	return &v1.WriteRelationshipsResponse{WrittenAt: f.token}, nil
}

func (f *floor) LookupResources(_ *v1.LookupResourcesRequest, stream grpc.ServerStreamingServer[v1.LookupResourcesResponse]) error {
	return repeat(f, f.Resources, stream, &v1.LookupResourcesResponse{
		LookedUpAt: f.token, ResourceObjectId: f.ResourceID, Permissionship: certain, AfterResultCursor: f.cursor,
	})
}

func (f *floor) LookupSubjects(_ *v1.LookupSubjectsRequest, stream grpc.ServerStreamingServer[v1.LookupSubjectsResponse]) error {
	return repeat(f, f.Subjects, stream, &v1.LookupSubjectsResponse{
		LookedUpAt: f.token, Subject: &v1.ResolvedSubject{SubjectObjectId: f.UserID, Permissionship: certain}, AfterResultCursor: f.cursor,
	})
}

// repeat sends a result as many times as the next of the counts says.
func repeat[T any](f *floor, counts []int, stream grpc.ServerStreamingServer[T], result *T) error {
	for range counts[int(f.lookups.Add(1))%len(counts)] {
		if err := stream.Send(result); err != nil {
			return err
		}
	}
	return nil
}
