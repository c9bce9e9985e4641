// Command remit is Remit's server and its command line.
package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/urfave/cli/v2"
)

// The exit codes.
const (
	exitOK    = 0
	exitNo    = 1
	exitError = 2
)

// errNo ends a command that has printed a "no" that was asked for.
var errNo = errors.New("no")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	respectMemoryLimit(memlimit.FromCgroup)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// An app is one run of the program.
type app struct {
	stdin          *os.File
	stdout, stderr *os.File
	// out takes all results. Its first error is reported when it is flushed.
	out *bufio.Writer
	// typed holds the flags that were on the command line, and not in the environment.
	typed map[string]bool
	// remote is the endpoint in use, for errors.
	remote string
}

func run(ctx context.Context, args []string, stdin, stdout, stderr *os.File) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr, out: bufio.NewWriter(stdout), typed: map[string]bool{}}
	root := a.commands()
	args, err := a.arrange(root.Commands, args)
	if err == nil {
		err = root.RunContext(ctx, append([]string{"remit"}, args...))
	}
	if flushErr := a.out.Flush(); flushErr != nil {
		err = flushErr
	}
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errNo):
		return exitNo
	}
	a.report(ctx, err)
	return exitError
}

const (
	groupRun    = "Run a server"
	groupRoles  = "Manage roles"
	groupReview = "Review access"
	groupTuples = "Work with tuples, as in zed"
	groupSetup  = "Set up this command"
)

func (a *app) commands() *cli.App {
	root := &cli.App{
		Name:      "remit",
		Usage:     "permissions for organizations and projects, on embedded SpiceDB",
		UsageText: "remit COMMAND [ARGUMENTS] [FLAGS]",
		Description: "Commands work on a data directory (--data-dir), or on any Remit or SpiceDB server (--endpoint).\n" +
			"Each flag can be a variable too: --data-dir is REMIT_DATA_DIR.\n\n" +
			"Example:\n  remit org create acme --owner user:ada",
		Writer: a.out, ErrWriter: io.Discard,
		HideHelpCommand: true, HideVersion: true, DisableSliceFlagSeparator: true,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	add := func(group string, commands ...*cli.Command) {
		for _, c := range commands {
			c.Category, root.Commands = group, append(root.Commands, c)
		}
	}
	add(groupRun, a.serveCommand(), a.healthCommand(), a.datastoreCommand(), a.loadtestCommand())
	add(groupRoles, a.orgCommand(), a.projectCommand(), a.teamCommand(), a.userCommand(), a.invitationCommand(), a.roleCommand(), a.grantCommand(), a.revokeCommand(), a.bootstrapCommand())
	add(groupReview, a.accessCommand(), a.auditCommand(), a.doctorCommand())
	add(groupTuples, a.permissionCommand(), a.relationshipCommand(), a.schemaCommand(), a.importCommand(), a.validateCommand(), a.backupCommand())
	add(groupSetup, a.contextCommand(), a.completionCommand(root), a.versionCommand())
	return root
}
