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

// These serve until they are stopped, need a database or a stopped server, or print what a new release must change.
var notReplayed = []string{"serve", "loadtest", "datastore migrate", "datastore compact", "relationship watch", "completion", "version"}

func TestCommandsKeepTheirFlagsDefaultsAndVariables(t *testing.T) { eachRelease(t, compareHelp) }

func compareHelp(t *testing.T, r release, current compat.Build) {
	old, now := r.newDesk(t, r.Build), r.newDesk(t, current)
	replayed, leaves := "\n"+strings.Join(r.scripts(t, "commands.txt"), " \n")+" ", map[string]int{}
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

// A setup says which build made the store, which serves it, and which is the command line.
type setup struct{ creator, server, client compat.Build }

// start returns a desk with the example company. Through a server, a command need not start an engine.
func (r release) start(t *testing.T, s setup) desk {
	t.Helper()
	d := r.newDesk(t, s.creator)
	d.run("bootstrap acme.yaml")
	d.with(s.server).serve()
	return d.with(s.client)
}

func TestCommandsPrintWhatTheyDid(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		upgraded := setup{r.Build, current, current}
		setups := map[string]setup{"the release's store": upgraded, "a new store": {current, current, current}}
		if !r.first() {
			setups["today's server, for the release's command"] = setup{r.Build, current, r.Build}
			setups["the release's server, for today's command"] = setup{r.Build, r.Build, current}
		}
		for _, name := range r.names {
			lines := script(t, name, "commands.txt")
			t.Run(name+" text", func(t *testing.T) { r.replay(t, lines, "", setups) })
			t.Run(name+" JSON", func(t *testing.T) { r.replay(t, lines, " --json", map[string]setup{"the release's store": upgraded}) })
		}
	})
}

// replay holds what a script does in each setup to what it does with the release alone.
func (r release) replay(t *testing.T, lines []string, flag string, setups map[string]setup) {
	t.Parallel()
	old, desks := r.start(t, setup{r.Build, r.Build, r.Build}), map[string]desk{}
	for name, s := range setups {
		desks[name] = r.start(t, s)
	}
	for _, line := range lines {
		line, mark := cutMark(line)
		if strings.Contains(line, "--csv") && flag != "" {
			continue
		}
		before, complaint, oldCode := old.try(line + flag)
		require.Equal(t, mark == refused, oldCode != 0, "the release, on %s: %s", line, complaint)
		for name, now := range desks {
			if mark == showsSchema && setups[name].creator != r.Build {
				continue
			}
			after, complaint, code := now.try(line + flag)
			assert.Equal(t, oldCode, code, "the exit code of remit %s on %s: %s", line, name, complaint)
			if mark == grows {
				continue
			}
			for _, loss := range losses(before, after) {
				t.Errorf("remit %s on %s: %s", line+flag, name, loss)
			}
		}
	}
}
