package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/authzed/authzed-go/v1"
	"github.com/cenkalti/backoff/v5"
	"github.com/dustin/go-humanize"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"github.com/urfave/cli/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func (a *app) copySpec() spec {
	return spec{
		name: "copy", args: "DIR", usage: "copy the embedded store to a new data directory, also while it serves",
		details: "The copy has the audit trail, the store's identity and the generated token, so it honours old ZedTokens and sign-in links. " +
			"It appears only once it has been verified. If its history is damaged it is kept, and the command exits with 1.",
		example: "remit datastore copy snapshot",
		flags:   []cli.Flag{dataDirFlag()},
		action:  a.copyStore,
	}
}

func (a *app) verifySpec() spec {
	return spec{
		name: "verify", usage: "check every page and checksum of the embedded store, also while it serves",
		details: "It changes nothing. It exits with 1 if it finds damage, and says how to go on.",
		example: "remit datastore verify",
		flags:   []cli.Flag{dataDirFlag()},
		action:  a.verifyStore,
	}
}

// examine runs a job on the store's file, with a client for the server that has it open, or with nil.
func (a *app) examine(c *cli.Context, path string, job func(*authzed.Client) (store.Report, error)) (store.Report, error) {
	return backoff.Retry(c.Context, func() (store.Report, error) {
		client, err := server.DialLocal(c.Context, filepath.Dir(path))
		if err != nil {
			return store.Report{}, backoff.Permanent(err)
		}
		if client != nil {
			a.remote = "of " + filepath.Dir(path)
			defer client.Close()
		}
		report, err := job(client)
		if status.Code(err) == codes.Unimplemented {
			err = errors.New("the running server is an earlier release, which cannot do this; stop it or upgrade it")
		}
		if err != nil && !errors.Is(err, store.ErrLocked) {
			err = backoff.Permanent(err)
		}
		return report, err
	}, backoff.WithBackOff(&backoff.ZeroBackOff{}), backoff.WithMaxElapsedTime(lockWait)) // each try waits a moment for the lock
}

func (a *app) copyStore(c *cli.Context) error {
	path, err := storeFile(c)
	if err != nil {
		return err
	}
	dir := c.Args().First()
	if dir == "" {
		return usageError(c, "DIR is empty")
	}
	copyPath := filepath.Join(dir, server.StoreFile)
	if _, err := os.Lstat(copyPath); err == nil {
		return fmt.Errorf("there is a store in %s already; give a new directory", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// The token comes first, so that a copy which has its store is whole.
	if err := copyToken(filepath.Dir(path), dir); err != nil {
		return err
	}
	report, err := a.examine(c, path, func(client *authzed.Client) (store.Report, error) {
		return store.Receive(c.Context, copyPath, func(w io.Writer) error {
			if client == nil {
				return store.WriteFile(path, w)
			}
			for resp, err := range wire.Stream(c.Context, wire.Remit(client).CopyStore, &remitv1.CopyStoreRequest{}) {
				if err == nil {
					_, err = w.Write(resp.GetPart())
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return a.printReport(c, report, fmt.Sprintf("Copied the store to %s: %s.", dir, describeStore(report)))
}

// copyToken copies the token that a server generates when it is given none. Sign-in links need it.
func copyToken(from, to string) error {
	const name = "token"
	token, err := os.ReadFile(filepath.Join(from, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if other, err := os.ReadFile(filepath.Join(to, name)); err == nil && string(other) != string(token) {
		return fmt.Errorf("%s has another token; give a new directory", to)
	}
	return atomicfile.WriteBytes(filepath.Join(to, name), token)
}

func (a *app) verifyStore(c *cli.Context) error {
	path, err := storeFile(c)
	if err != nil {
		return err
	}
	report, err := a.examine(c, path, func(client *authzed.Client) (store.Report, error) {
		if client == nil {
			return store.Verify(c.Context, path)
		}
		stream, err := wire.Remit(client).VerifyStore(c.Context, &remitv1.VerifyStoreRequest{})
		if err != nil {
			return store.Report{}, err
		}
		resp, err := stream.Recv()
		report := store.Report{Bytes: resp.GetBytes(), Transactions: resp.GetTransactions(), Faults: append([]string{}, resp.GetFaults()...)}
		if at := resp.GetWholeSince(); at != nil {
			report.WholeSince = at.AsTime()
		}
		return report, err
	})
	switch {
	case status.Code(err) == codes.DataLoss:
		a.notef("remit: %s", status.Convert(err).Message())
		a.notef("The running server still has the data in memory. Save it with remit backup create before you stop it.")
		return errNo
	case errors.Is(err, store.ErrDamaged):
		a.notef("remit: %v", err)
		return errNo
	case err != nil:
		return err
	case len(report.Faults) > 0:
		return a.printReport(c, report, "The current relationships and schema are whole.")
	}
	return a.printReport(c, report, fmt.Sprintf("The store is whole: %s.", describeStore(report)))
}

func describeStore(r store.Report) string {
	return fmt.Sprintf("%s, with %s in its audit trail", humanize.Bytes(uint64(r.Bytes)), plural(int(r.Transactions), "transaction"))
}

func (a *app) printReport(c *cli.Context, report store.Report, summary string) error {
	var verdict error
	if len(report.Faults) > 0 {
		verdict = errNo
	}
	if c.Bool("json") {
		return cmp.Or(printJSON(a, report), verdict)
	}
	a.printFaults(report.Faults)
	a.printf("%s", summary)
	a.printGaps(report.WholeSince)
	if verdict != nil {
		a.printf("To leave the damage out, stop the server and run remit datastore repair.")
	}
	return verdict
}
