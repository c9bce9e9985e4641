package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/cenkalti/backoff/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/urfave/cli/v2"
)

// lockWait is how long a command waits for another one that has the store open.
const lockWait = 10 * time.Second

func (a *app) openLocal(c *cli.Context, need intent) (*authzed.Client, io.Closer, error) {
	dir, err := dataDir(c)
	if err != nil {
		return nil, nil, err
	}
	var release io.Closer
	client, err := whileLocked(c.Context, lockWait, func() (client *authzed.Client, err error) {
		client, release, err = a.tryLocal(c, dir, need)
		return client, err
	})
	return client, release, err
}

// whileLocked calls open again for as long as another process has the store, up to a limit.
func whileLocked[T any](ctx context.Context, limit time.Duration, open func() (T, error)) (T, error) {
	return backoff.Retry(ctx, func() (T, error) {
		opened, err := open()
		if err != nil && !errors.Is(err, remit.ErrLocked) {
			err = backoff.Permanent(err)
		}
		return opened, err
	}, backoff.WithBackOff(&backoff.ZeroBackOff{}), backoff.WithMaxElapsedTime(limit)) // opening waits a moment for the lock
}

func (a *app) tryLocal(c *cli.Context, dir string, need intent) (*authzed.Client, io.Closer, error) {
	if client, err := server.DialLocal(c.Context, dir); client != nil || err != nil {
		a.remote = "of " + dir
		return client, client, err
	}
	// How long to keep history is the server's setting, so a command must not discard any.
	config := remit.Config{DataDir: dir, GCWindow: keepForever, AuditRetention: keepForever, Logger: a.storeNotices()}
	_, err := os.Stat(filepath.Join(dir, server.StoreFile))
	missing := errors.Is(err, fs.ErrNotExist)
	if missing && need == imagines {
		config = remit.Config{Datastore: server.Memory}
	} else if missing && need != writes {
		return nil, nil, fmt.Errorf("there is no store in %s; make one with remit serve or remit bootstrap, or give --data-dir or --endpoint", dir)
	}
	engine, err := remit.Open(c.Context, config)
	if err != nil {
		return nil, nil, err
	}
	if missing && need == writes {
		a.notef("Created a new store in %s.", dir)
	}
	if need == follows {
		go a.letOthersIn(c.Context, engine)
	}
	return engine.Client(), engine, nil
}

const keepForever = 40 * 365 * 24 * time.Hour

// letOthersIn serves the data directory's socket, and no address, until the engine is closed.
func (a *app) letOthersIn(ctx context.Context, engine *remit.Engine) {
	if err := engine.Serve(ctx, remit.ServeConfig{Tokens: []remit.Token{{Secret: rand.Text()}}}); err != nil && ctx.Err() == nil {
		_, _ = fmt.Fprintln(a.stderr, "remit: other commands cannot use the store meanwhile:", err)
	}
}
