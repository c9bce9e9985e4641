package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

// A spec describes a command that does something.
type spec struct {
	// name is followed by the command's aliases.
	name string
	// args also says how many arguments it takes: [NAME] is optional, and NAME... repeats.
	args    string
	usage   string
	details string
	example string
	flags   []cli.Flag
	action  cli.ActionFunc
}

func (s spec) command() *cli.Command {
	names := strings.Fields(s.name)
	least, most := 0, 0
	for arg := range strings.FieldsSeq(s.args) {
		if most++; arg[0] != '[' {
			least++
		}
	}
	repeats := strings.Contains(s.args, "...")
	description := "Example:\n  " + strings.ReplaceAll(s.example, "\n", "\n  ")
	if s.details != "" {
		description = s.details + "\n\n" + description
	}
	return &cli.Command{
		Name: names[0], Aliases: names[1:], ArgsUsage: s.args, Usage: s.usage, Description: description,
		Flags: append(slices.Clip(s.flags), boolFlag("json", "print JSON and nothing else")), HideHelpCommand: true,
		OnUsageError: func(c *cli.Context, err error, _ bool) error { return usageError(c, "%v", err) },
		Action: func(c *cli.Context) error {
			if c.NArg() < least || c.NArg() > most && !repeats {
				return usageError(c, "%s takes %s, and got %d", c.Command.HelpName, cmp.Or(s.args, "no arguments"), c.NArg())
			}
			return s.action(c)
		},
	}
}

// group returns a command that only has others under it. Its example is that of the first.
func group(name, usage string, specs ...spec) *cli.Command {
	names := strings.Fields(name)
	c := &cli.Command{Name: names[0], Aliases: names[1:], Usage: usage, HideHelpCommand: true}
	c.Description = "Example:\n  " + strings.ReplaceAll(specs[0].example, "\n", "\n  ")
	for _, s := range specs {
		c.Subcommands = append(c.Subcommands, s.command())
	}
	return c
}

func usageError(c *cli.Context, format string, args ...any) error {
	return fmt.Errorf("%s; see %s --help", fmt.Sprintf(format, args...), c.Command.HelpName)
}

func flags(sets ...[]cli.Flag) []cli.Flag { return slices.Concat(sets...) }

func variable(name string) []string {
	return []string{"REMIT_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))}
}

func stringFlag(name, value, usage string) cli.Flag {
	return &cli.StringFlag{Name: name, Value: value, Usage: usage, EnvVars: variable(name)}
}

func listFlag(name, usage string) cli.Flag {
	return &cli.StringSliceFlag{Name: name, Usage: usage, EnvVars: variable(name)}
}

func boolFlag(name, usage string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Aliases: aliases, Usage: usage, EnvVars: variable(name), DisableDefaultText: true}
}

// onFlag is a boolean that is true unless it is given as --name=false.
func onFlag(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Value: true, Usage: usage, EnvVars: variable(name)}
}

func countFlag(name string, value uint, usage string, aliases ...string) cli.Flag {
	return &cli.UintFlag{Name: name, Aliases: aliases, Value: value, Usage: usage, EnvVars: variable(name)}
}

func durationFlag(name string, value time.Duration, usage string) cli.Flag {
	return &cli.DurationFlag{Name: name, Value: value, Usage: usage, EnvVars: variable(name)}
}

// count reads a countFlag. A value too large for a request becomes one that the server refuses.
func count(c *cli.Context, name string) uint32 { return uint32(min(c.Uint(name), math.MaxInt32)) }
