package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/urfave/cli/v2"
)

// zedOnly are flags of zed's that tune what Remit does not need tuned, and whether each takes a
// value. They are accepted, so that scripts carry over, and have no effect.
var zedOnly = map[string]bool{
	"skip-version-check": false, "disable-retries": false, "force-color": false,
	"max-retries": true, "workers": true, "batches-per-transaction": true, "request-timeout": true,
	"log-level": true, "log-format": true, "request-id": true,
}

// arrange lets flags stand anywhere. urfave/cli/v2 takes a command's flags only between its name
// and its first argument, so this returns the command, then the flags, then the arguments.
func (a *app) arrange(commands []*cli.Command, args []string) ([]string, error) {
	switch {
	case len(args) > 0 && args[0] == "help":
		args = append(slices.Clone(args[1:]), "--help")
	case len(args) == 1 && args[0] == "--version":
		args = []string{"version"}
	}
	takesValue := maps.Clone(zedOnly)
	walkCommands(commands, "", func(_ string, c *cli.Command) {
		for _, f := range c.Flags {
			for _, name := range f.Names() {
				_, isBool := f.(*cli.BoolFlag)
				takesValue[name] = !isBool
			}
		}
	})

	var path, given, positional []string
	var command *cli.Command
	for i, literal := 0, false; i < len(args); i++ {
		switch arg := args[i]; {
		case arg == "--" && !literal:
			literal = true
		case len(arg) > 1 && arg[0] == '-' && !literal:
			name, _, hasValue := strings.Cut(strings.TrimLeft(arg, "-"), "=")
			valued, known := takesValue[name]
			if !known && name != "help" && name != "h" {
				// Stop here: the next word could be a secret, and must not be quoted as a command.
				return nil, unknownFlag(path, name, slices.Sorted(maps.Keys(takesValue)))
			}
			if valued && !hasValue {
				if i++; i == len(args) {
					return nil, fmt.Errorf("the flag --%s needs a value", name)
				}
				arg += "=" + args[i]
			}
			given = append(given, arg)
		case len(commands) > 0:
			at := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(arg) })
			if at < 0 {
				return nil, unknownCommand(path, arg, commands)
			}
			command, path, commands = commands[at], append(path, commands[at].Name), commands[at].Subcommands
		default:
			positional = append(positional, arg)
		}
	}
	if len(commands) > 0 || slices.Contains(given, "--help") || slices.Contains(given, "-h") {
		return append(path, "--help"), nil
	}
	kept, err := a.keepFlags(command, path, given)
	return slices.Concat(path, kept, []string{"--"}, positional), err
}

func (a *app) keepFlags(command *cli.Command, path, given []string) ([]string, error) {
	namesOf := func(set []cli.Flag) (names []string) {
		for _, f := range set {
			names = append(names, f.Names()...)
		}
		return names
	}
	own := namesOf(command.Flags)
	// As in zed, a command that needs no server takes the flags for one all the same.
	offline := !slices.Contains(own, "token") && !slices.Contains(own, "datastore")
	var kept []string
	for _, arg := range given {
		name, _, _ := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		switch _, ignored := zedOnly[name]; {
		case slices.Contains(own, name):
			kept, a.typed[name] = append(kept, arg), true
		case !ignored && (!offline || !slices.Contains(namesOf(targetFlags()), name)):
			return nil, unknownFlag(path, name, own)
		}
	}
	return kept, nil
}

func helpFor(path []string) string {
	return "; see " + strings.Join(slices.Concat([]string{"remit"}, path, []string{"--help"}), " ")
}

func unknownFlag(path []string, name string, known []string) error {
	dashed := make([]string, len(known))
	for i, k := range known {
		dashed[i] = "--" + k
	}
	return fmt.Errorf("there is no flag %q here%s", "--"+name, cmp.Or(suggest.Nearest("--"+name, dashed), helpFor(path)))
}

func unknownCommand(path []string, name string, commands []*cli.Command) error {
	var names []string
	for _, c := range commands {
		names = append(names, c.Names()...)
	}
	return fmt.Errorf("there is no command %q%s", strings.Join(append(path, name), " "), cmp.Or(suggest.Nearest(name, names), helpFor(path)))
}

// walkCommands visits each command before those under it.
func walkCommands(commands []*cli.Command, parent string, visit func(path string, c *cli.Command)) {
	for _, c := range commands {
		path := strings.TrimSpace(parent + " " + c.Name)
		visit(path, c)
		walkCommands(c.Subcommands, path, visit)
	}
}
