package main

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
)

// The test binary is also the remit on the PATH of every test here.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"remit": main}) }

func repository(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../..")
	require.NoError(t, err)
	return root
}

// home returns the variables that keep a command's files inside dir.
func home(dir string) []string {
	return []string{"HOME=" + dir, "XDG_DATA_HOME=" + filepath.Join(dir, "data"), "XDG_CONFIG_HOME=" + filepath.Join(dir, "config")}
}

func TestScripts(t *testing.T) {
	t.Parallel()
	root := repository(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, append(home(env.WorkDir), "ROOT="+root, "ACME="+filepath.Join(root, "bootstrap/examples/acme.yaml"))...)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "serve": serveInScript, "spicedb": spiceDBInScript, "keep": keep, "certificate": certificate, "private": private, "cut": cutShort,
			"corrupt": corrupt,
		},
	})
}

// exits CODE ARGS... runs remit, and requires that exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	if exit, ok := errors.AsType[*exec.ExitError](ts.Exec("remit", args[1:]...)); ok {
		code = exit.ExitCode()
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
	if strings.Contains(ts.ReadFile("stderr"), "rpc error") {
		ts.Fatalf("a raw gRPC error was printed")
	}
}

// serve FLAGS... starts a server on the default data directory, and sets $ADDR and $TOKEN.
func serveInScript(ts *testscript.TestScript, _ bool, args []string) {
	server, err := child.Serve(context.Background(), os.Stderr, "remit", ts.MkAbs("data/remit"), args...)
	ts.Check(err)
	ts.Defer(func() { ts.Check(server.Stop()) })
	ts.Setenv("ADDR", server.GRPC)
	ts.Setenv("TOKEN", server.Token)
}

// spicedb starts a plain SpiceDB, and sets $SPICEDB to its address. Its token is "spice".
func spiceDBInScript(ts *testscript.TestScript, _ bool, _ []string) {
	ctx, cancel := context.WithCancel(context.Background())
	ts.Defer(cancel)
	addr, err := plainspicedb.FreeAddr(ctx)
	ts.Check(err)
	_, err = plainspicedb.Start(ctx, plainspicedb.Config{Addr: addr, Token: "spice"})
	ts.Check(err)
	ts.Setenv("SPICEDB", addr)
}

// keep NAME FILE sets a variable to the last word of a file, such as stdout.
func keep(ts *testscript.TestScript, _ bool, args []string) {
	words := strings.Fields(ts.ReadFile(args[1]))
	ts.Setenv(args[0], words[len(words)-1])
}

// certificate FILE writes a certificate for 127.0.0.1 with its key.
func certificate(ts *testscript.TestScript, _ bool, args []string) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	ts.Check(err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), both, 0o600))
}

// private FILE requires mode 0600.
func private(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	if ts.Check(err); info.Mode().Perm() != 0o600 {
		ts.Fatalf("%s has mode %s", args[0], info.Mode())
	}
}

// cut FILE takes the last byte off.
func cutShort(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.Truncate(ts.MkAbs(args[0]), int64(len(ts.ReadFile(args[0]))-1)))
}

// corrupt FILE TEXT changes the first letter of the text wherever the file has it.
func corrupt(ts *testscript.TestScript, _ bool, args []string) {
	data := ts.ReadFile(args[0])
	if !strings.Contains(data, args[1]) {
		ts.Fatalf("%s does not hold %q", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.ReplaceAll(data, args[1], "?"+args[1][1:])), 0o600))
}
