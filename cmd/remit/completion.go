package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

func (a *app) completionCommand(root *cli.App) *cli.Command {
	return spec{
		name: "completion", args: "SHELL", usage: "print a completion script for bash, zsh or fish",
		example: "source <(remit completion bash)",
		action: func(c *cli.Context) error {
			switch c.Args().First() {
			case "bash":
				a.printBlock(bashCompletion(root))
			case "zsh":
				a.printBlock("autoload -U +X compinit bashcompinit\n(( $+functions[compdef] )) || compinit\nbashcompinit\n" + bashCompletion(root))
			case "fish":
				script, err := root.ToFishCompletion()
				a.printBlock(script)
				return err
			default:
				return usageError(c, "%q is not bash, zsh or fish", c.Args().First())
			}
			return nil
		},
	}.command()
}

// bashCompletion follows the words typed down the commands, and offers what can come next.
func bashCompletion(root *cli.App) string {
	var descend, offer strings.Builder
	namesOf := func(commands []*cli.Command) (names []string) {
		for _, c := range commands {
			names = append(names, c.Name)
		}
		return names
	}
	fmt.Fprintf(&offer, "    '') next='%s' ;;\n", strings.Join(namesOf(root.Commands), " "))
	walkCommands(root.Commands, "", func(path string, c *cli.Command) {
		for _, name := range c.Names() {
			fmt.Fprintf(&descend, "      ' %s') at=' %s' ;;\n", strings.TrimSuffix(path, c.Name)+name, path)
		}
		var dashed []string
		for _, f := range c.Flags {
			dashed = append(dashed, "--"+f.Names()[0])
		}
		fmt.Fprintf(&offer, "    ' %s') next='%s' flags='%s' ;;\n", path, strings.Join(namesOf(c.Subcommands), " "), strings.Join(dashed, " "))
	})
	return `_remit() {
  local at='' next='' flags='' i typed="${COMP_WORDS[COMP_CWORD]}"
  for ((i = 1; i < COMP_CWORD; i++)); do
    case "$at ${COMP_WORDS[i]}" in
` + descend.String() + `    esac
  done
  case "$at" in
` + offer.String() + `  esac
  [[ $typed == -* ]] && next="$flags --help"
  COMPREPLY=($(compgen -W "$next" -- "$typed"))
}
complete -o default -F _remit remit`
}
