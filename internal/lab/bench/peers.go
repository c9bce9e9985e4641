package main

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/load/dataset"
	"google.golang.org/grpc"
)

func serveSpiceDB(ctx context.Context, postgresURI string) error {
	addr, err := plainspicedb.FreeAddr(ctx)
	if err != nil {
		return err
	}
	const spiceDBsDefault = 5 * time.Second
	wait, err := plainspicedb.Start(ctx, plainspicedb.Config{Addr: addr, Token: os.Getenv("REMIT_TOKEN"), PostgresURI: postgresURI, Quantization: spiceDBsDefault})
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(child.Ready{GRPC: addr}); err != nil {
		return err
	}
	return wait()
}

// The floor answers at once with messages of the size of Remit's, over Remit's transport settings.
// For a lookup it sends as many as the true answer has, which it reads from a table.
type floor struct {
	v1.UnimplementedPermissionsServiceServer
	permissions []string
	counts      []uint16 // by user, then permission
	token       *v1.ZedToken
	result      *v1.LookupResourcesResponse
}

func serveFloor(ctx context.Context, size string) error {
	tuples, err := strconv.Atoi(size)
	if err != nil {
		return err
	}
	set, err := dataset.Generate(ctx, tuples, seed, prefix)
	if err != nil {
		return err
	}
	f := &floor{permissions: set.Permissions, token: &v1.ZedToken{Token: strings.Repeat("t", 44)}}
	f.result = &v1.LookupResourcesResponse{
		LookedUpAt: f.token, ResourceObjectId: set.ProjectID(set.Last().Project), AfterResultCursor: &v1.Cursor{Token: strings.Repeat("c", 92)},
		Permissionship: v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION,
	}
	for user := range set.Users() {
		for permission := range set.Permissions {
			f.counts = append(f.counts, uint16(len(set.ProjectsOf(user, permission))))
		}
	}
	// With an almost empty heap the floor would collect garbage far more often than a server that
	// holds data, and so be easier to match than a floor should be.
	ballast := make([]byte, 256<<20)
	defer runtime.KeepAlive(ballast)

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s := grpc.NewServer(server.TransportOptions()...)
	v1.RegisterPermissionsServiceServer(s, f)
	context.AfterFunc(ctx, s.Stop)
	if err := json.NewEncoder(os.Stdout).Encode(child.Ready{GRPC: listener.Addr().String()}); err != nil {
		return err
	}
	return s.Serve(listener)
}

func (f *floor) CheckPermission(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	return &v1.CheckPermissionResponse{CheckedAt: f.token, Permissionship: v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION}, nil
}

func (f *floor) WriteRelationships(context.Context, *v1.WriteRelationshipsRequest) (*v1.WriteRelationshipsResponse, error) {
	return &v1.WriteRelationshipsResponse{WrittenAt: f.token}, nil
}

func (f *floor) LookupResources(req *v1.LookupResourcesRequest, stream grpc.ServerStreamingServer[v1.LookupResourcesResponse]) error {
	id := req.GetSubject().GetObject().GetObjectId()
	user, err := strconv.Atoi(id[strings.LastIndexByte(id, 'u')+1:])
	if err != nil {
		return err
	}
	for range f.counts[user*len(f.permissions)+slices.Index(f.permissions, req.GetPermission())] {
		if err := stream.Send(f.result); err != nil {
			return err
		}
	}
	return nil
}
