package wire

import (
	"context"

	"google.golang.org/grpc/metadata"
)

const skipLeasesHeader = "remit-skip-leases"

// SkipLeases makes a write on PostgreSQL return at its commit, while other nodes may still answer
// from before it. The caller must then make another write, which may be empty, before it tells
// anyone that the first is done. Other servers ignore it.
func SkipLeases(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, skipLeasesHeader, "1")
}

// SkipsLeases reports whether a request came with SkipLeases.
func SkipsLeases(ctx context.Context) bool {
	return len(metadata.ValueFromIncomingContext(ctx, skipLeasesHeader)) > 0
}
