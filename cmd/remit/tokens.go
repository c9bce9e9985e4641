package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/urfave/cli/v2"
)

func tokenFlags() []cli.Flag {
	return []cli.Flag{
		listFlag("token", "a token with full access, as `SECRET` or 'NAME SECRET'"),
		listFlag("read-only-token", "a token that may only check, look up and read, as `SECRET` or 'NAME SECRET'"),
		listFlag("token-file", "a `FILE` with one full token a line"),
		listFlag("read-only-token-file", "a `FILE` with one read-only token a line"),
	}
}

// parseToken's error must not quote the text.
func parseToken(text, where string) (remit.Token, error) {
	switch words := strings.Fields(text); len(words) {
	case 1:
		return remit.Token{Secret: words[0]}, nil
	case 2:
		return remit.Token{Name: words[0], Secret: words[1]}, nil
	}
	return remit.Token{}, fmt.Errorf("%s: a token is SECRET, or NAME and SECRET with a space between", where)
}

func readTokenFile(path string) ([]remit.Token, error) {
	text, _, err := textfile.Read(path, 1<<20)
	if err != nil {
		return nil, err
	}
	var tokens []remit.Token
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		token, err := parseToken(line, fmt.Sprintf("%s:%d", path, i+1))
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, token)
	}
	if len(tokens) == 0 {
		return nil, fmt.Errorf("%s holds no token", path)
	}
	return tokens, nil
}

func givenTokens(c *cli.Context) ([]remit.Token, error) {
	var all []remit.Token
	for _, flag := range []string{"token", "read-only-token"} {
		first := len(all)
		for _, text := range c.StringSlice(flag) {
			token, err := parseToken(text, "--"+flag)
			if err != nil {
				return nil, err
			}
			all = append(all, token)
		}
		for _, path := range c.StringSlice(flag + "-file") {
			tokens, err := readTokenFile(path)
			if err != nil {
				return nil, err
			}
			all = append(all, tokens...)
		}
		for i := first; i < len(all); i++ {
			all[i].ReadOnly = flag == "read-only-token"
		}
	}
	return all, nil
}

// withOwnToken adds the data directory's token when no full one was given, and returns its path.
func withOwnToken(tokens []remit.Token, dir string) ([]remit.Token, string, error) {
	if slices.ContainsFunc(tokens, func(t remit.Token) bool { return !t.ReadOnly }) {
		return tokens, "", nil
	}
	path := filepath.Join(dir, "token")
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, "", err
		}
		if err := atomicfile.WriteBytes(path, []byte("remit_"+rand.Text()+"\n")); err != nil {
			return nil, "", err
		}
	}
	own, err := readTokenFile(path)
	return append(own, tokens...), path, err
}
