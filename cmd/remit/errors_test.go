package main

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestAServerThatNamesItsCureIsNotCalledUnreachable(t *testing.T) {
	const cure = "answers would be wrong; run: remit datastore repair"
	require.Equal(t, cure, new(app).explainRPC(status.Error(codes.Unavailable, cure)))
	require.Contains(t, new(app).explainRPC(status.Error(codes.Unavailable, "connection refused")), "cannot reach the server")
}
