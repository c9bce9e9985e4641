package server

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestACallThatPollsItsContextEndsAtTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clock, start := &callClock{Context: t.Context()}, time.Now()
		for clock.Err() == nil {
			time.Sleep(time.Second)
			synctest.Wait()
		}
		err := asStatus(clock.Err())
		clock.stop(&err)
		require.Equal(t, wire.RequestTime, time.Since(start))
		require.ErrorContains(t, err, "time limit of 30s")
	})
}

// A slowReader takes its pause over each message.
type slowReader struct {
	grpc.ServerStream
	pause time.Duration
}

func (s slowReader) SendMsg(any) error {
	time.Sleep(s.pause)
	return nil
}

func TestALookupIsLimitedByItsWorkAndNotByItsReader(t *testing.T) {
	for name, c := range map[string]struct {
		kind        kind
		work, pause time.Duration
		results     int
		want        string
	}{
		"stuck":        {lookupKind, time.Hour, 0, 1, "no result within the time limit of 30s"},
		"endless":      {lookupKind, 20 * time.Second, 0, 1000, "time limit of 10m0s"},
		"slow reader":  {lookupKind, 20 * time.Second, time.Minute, 5, ""},
		"long export":  {scanKind, 20 * time.Second, 0, 100, ""},
		"stuck export": {scanKind, time.Hour, 0, 1, "no result within the time limit of 10m0s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			err := timed(c.kind, withContext(t.Context(), slowReader{pause: c.pause}), func(stream grpc.ServerStream) (err error) {
				for i := 0; i < c.results && err == nil; i++ {
					select {
					case <-time.After(c.work):
					case <-stream.Context().Done():
					}
					err = stream.SendMsg(nil)
				}
				return err
			})
			if c.want == "" {
				require.NoError(t, err, name)
			} else {
				require.Equal(t, codes.DeadlineExceeded, status.Code(err), name)
				require.ErrorContains(t, err, c.want, name)
			}
		})
	}
}

func TestAnInlineStreamIsNotLeftBeforeItsWorkHasStopped(t *testing.T) {
	f, conn := openFrontend(t, Config{})
	ctx, leave := context.WithCancel(wire.WithToken(t.Context(), "secret"))
	var stopped atomic.Bool
	f.methods[v1.PermissionsService_ReadRelationships_FullMethodName].stream = func(stream grpc.ServerStream) error {
		leave()
		<-stream.Context().Done()
		time.Sleep(20 * time.Millisecond)
		stopped.Store(true)
		return stream.Context().Err()
	}
	for _, err := range wire.Stream(ctx, v1.NewPermissionsServiceClient(inlineConn{f, conn}).ReadRelationships, &v1.ReadRelationshipsRequest{}) {
		require.Equal(t, codes.Canceled, status.Code(err))
	}
	require.True(t, stopped.Load())
	require.Zero(t, f.openStreams.Load())
}

func TestServeEndsOnceOnlyARestartCanHelp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, lost := time.Now(), errors.New("lost track of the disk")
		err := awaitDeath(t.Context(), func() error {
			if time.Since(start) <= time.Hour {
				return nil
			}
			return lost
		})
		require.ErrorIs(t, err, lost)
		require.Equal(t, time.Hour+deathDelay, time.Since(start))
	})
}

func TestAStreamThatGivesUpQuietlyDoesNotLookWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		err := timed(lookupKind, withContext(t.Context(), nil), func(stream grpc.ServerStream) error {
			<-stream.Context().Done()
			return nil
		})
		require.ErrorContains(t, err, "time limit of 30s")
	})
}

func TestAnAuthZENRequestHasOneTimeLimitForAllItsCalls(t *testing.T) {
	f, conn := openFrontend(t, Config{})
	var deadline time.Time
	handler, err := f.httpHandler(t.Context(), inlineConn{f, conn}, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		deadline, _ = r.Context().Deadline()
	}))
	require.NoError(t, err)
	before := time.Now()
	handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/access/v1/evaluations", nil))
	require.WithinRange(t, deadline, before.Add(wire.RequestTime), time.Now().Add(wire.RequestTime))
}
