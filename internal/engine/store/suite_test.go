package store

import (
	"flag"
	"path/filepath"
	"testing"
	"time"

	consistency "github.com/authzed/spicedb/pkg/consistency/test"
	"github.com/authzed/spicedb/pkg/datastore"
	suite "github.com/authzed/spicedb/pkg/datastore/test"
)

var tester = suite.NewTesterFactory(errRetry).NewTester(suite.DatastoreTesterFunc(
	func(tb testing.TB, params suite.RevisionParameters, _ uint16) (datastore.Datastore, error) {
		return open(tb, Config{
			Path:       filepath.Join(tb.TempDir(), "remit.db"),
			GCWindow:   time.Duration(params.GCRetentionWindow),
			gcInterval: time.Duration(params.GCRunInterval),
		}), nil
	}))

func TestSpiceDBDatastoreSuite(t *testing.T) {
	t.Parallel()
	// The ConcurrentWrite tests hold one write transaction open until a second one has written.
	// With a single writer, the second waits for the first, so they cannot apply.
	suite.AllWithExceptions(t, tester, suite.WithCategories(suite.ConcurrentWriteCategory))
}

var withConsistency = flag.Bool("consistency", false, "run SpiceDB's consistency suite")

func TestSpiceDBConsistencySuite(t *testing.T) {
	if !*withConsistency {
		t.Skip("this takes minutes, so CI runs it in a step of its own, with -consistency")
	}
	t.Parallel()
	consistency.AllConsistency(t, tester)
}
