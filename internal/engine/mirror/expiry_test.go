package mirror_test

import (
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestAnExpiredGrantIsDeniedAtOnce(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	// On a busy machine the grant may be over before it has been seen, which shows nothing.
	for life := time.Second; ; life *= 2 {
		expiry := time.Now().Add(life)
		token := enginetest.Write(t, f.writers[0], grant+"[expiration:"+expiry.UTC().Format(time.RFC3339Nano)+"]")
		consistencies, seen := []*v1.Consistency{nil, wire.AtLeast(token), wire.FullyConsistent()}, true
		for _, engine := range f.readers {
			for _, read := range reads(t, engine.Client(), nil) {
				got, err := read()
				require.NoError(t, err)
				require.True(t, got || !time.Now().Before(expiry))
				seen = seen && got
			}
		}
		if time.Sleep(time.Until(expiry)); seen {
			f.requireSees(t, false, consistencies...)
			return
		}
	}
}
