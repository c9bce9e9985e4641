package compat_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	commandLine = regexp.MustCompile(`(?m)^ {3,5}([a-z][a-z, -]*?)  +\S`)
	flagLine    = regexp.MustCompile(`(?m)^ +(--\S.*?)  +(.*)$`)
	flagName    = regexp.MustCompile(`(?:^|, )(--?[\w-]+)( \w)?`)
	flagDefault = regexp.MustCompile(`\(default: ("[^"]*"|\S+)\)`)
	variable    = regexp.MustCompile(`REMIT_\w+`)
)

// help returns a command's subcommands, each with its aliases, and facts about its flags.
func (d desk) help(command string) (subcommands [][]string, facts []string) {
	d.t.Helper()
	text := d.run(command + " --help")
	if _, list, ok := strings.Cut(text, "\nCOMMANDS:\n"); ok {
		list, _, _ = strings.Cut(list, "OPTIONS:")
		for _, match := range commandLine.FindAllStringSubmatch(list, -1) {
			names := strings.Split(match[1], ", ")
			subcommands, facts = append(subcommands, names), append(facts, names...)
		}
	}
	for _, line := range flagLine.FindAllStringSubmatch(text, -1) {
		for _, name := range flagName.FindAllStringSubmatch(line[1], -1) {
			fact := name[1]
			if name[2] != "" {
				fact += " VALUE"
			}
			facts = append(facts, fact)
			for _, more := range slices.Concat(flagDefault.FindAllString(line[2], -1), variable.FindAllString(line[2], -1)) {
				facts = append(facts, fact+" "+more)
			}
		}
	}
	return subcommands, facts
}

// These serve until they are stopped, need a database, or print what a new release must change.
var notReplayed = []string{"serve", "loadtest", "datastore migrate", "relationship watch", "completion", "version"}

func TestCommandsKeepTheirFlagsDefaultsAndVariables(t *testing.T) {
	t.Parallel()
	release, current := builds(t)
	old, now := newDesk(t, release), newDesk(t, current)
	replayed, leaves := strings.Join(script(t, "commands.txt"), " \n")+" ", map[string]int{}
	for pending := []string{""}; len(pending) > 0; pending = pending[1:] {
		command := pending[0]
		subcommands, had := old.help(command)
		_, has := now.help(command)
		assert.Empty(t, slices.DeleteFunc(slices.Clone(had), func(fact string) bool { return slices.Contains(has, fact) }), "remit %s has lost these", command)
		for _, names := range subcommands {
			pending = append(pending, strings.TrimSpace(command+" "+names[0]))
		}
		if subcommands == nil {
			leaves[command] = len(had)
		}
	}
	require.Greater(t, leaves["serve"], 50, "the help was not understood")
	for command := range maps.Keys(leaves) {
		assert.True(t, slices.Contains(notReplayed, command) || strings.Contains(replayed, "\n"+command+" "), "commands.txt lacks %s", command)
	}
}

func TestCommandsPrintWhatTheyDid(t *testing.T) {
	t.Parallel()
	release, current := builds(t)
	for format, flag := range map[string]string{"text": "", "JSON": " --json"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			// Through a server, a command need not start an engine.
			start := func(creator, user compat.Build) desk {
				d := newDesk(t, creator)
				d.run("bootstrap acme.yaml")
				d.with(user).serve()
				return d.with(user)
			}
			const fresh = "a new store"
			old, desks := start(release, release), map[string]desk{"the release's store": start(release, current)}
			if flag == "" {
				desks[fresh] = start(current, current)
			}
			for _, line := range script(t, "commands.txt") {
				line, showsSchema := strings.CutSuffix(line, " # shows the schema")
				line, refused := strings.CutSuffix(line, " # refused")
				if strings.Contains(line, "--csv") && flag != "" {
					continue
				}
				before, complaint, oldCode := old.try(line + flag)
				require.Equal(t, refused, oldCode != 0, "the release, on %s: %s", line, complaint)
				for store, now := range desks {
					if showsSchema && store == fresh {
						continue
					}
					after, complaint, code := now.try(line + flag)
					assert.Equal(t, oldCode, code, "the exit code of remit %s on %s: %s", line, store, complaint)
					for _, loss := range losses(before, after) {
						t.Errorf("remit %s on %s: %s", line+flag, store, loss)
					}
				}
			}
		})
	}
}
