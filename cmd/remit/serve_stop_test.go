package main

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestServeEndsInItsStatedTimeWhateverIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		signalled, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		start := time.Now()
		err := stopping(signalled, stopTime, func() error {
			<-t.Context().Done()
			return nil
		})
		require.ErrorContains(t, err, "did not stop within 12s")
		require.Equal(t, time.Hour+12*time.Second, time.Since(start))
	})
}
