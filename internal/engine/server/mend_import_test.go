package server

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A slowSender takes the next of its pauses before each message.
type slowSender struct {
	grpc.ServerStream
	pauses chan time.Duration
}

func (s slowSender) RecvMsg(any) error {
	time.Sleep(<-s.pauses)
	return nil
}

func TestImportIsLimitedByTheClientsSilenceAndNotByItsLength(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sender := slowSender{pauses: make(chan time.Duration, 1)}
		call, hangUp := context.WithCancel(t.Context())
		spiceDB, cancel := context.WithTimeout(call, 30*time.Second)
		defer cancel()
		err := importing(call, func(_ any, stream grpc.ServerStream) error {
			for range 10 {
				sender.pauses <- maxImportSilence - time.Second
				require.NoError(t, stream.RecvMsg(nil))
				require.NoError(t, stream.Context().Err())
			}
			sender.pauses <- maxImportSilence + time.Second
			err := stream.RecvMsg(nil)
			hangUp()
			<-stream.Context().Done()
			return err
		})(nil, withContext(spiceDB, sender))
		require.Equal(t, codes.DeadlineExceeded, status.Code(err))
		require.ErrorContains(t, err, "sent nothing for 30s")
		time.Sleep(time.Minute) // lets the abandoned read end
	})
}
