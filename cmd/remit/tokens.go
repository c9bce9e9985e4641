package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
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

// tokenWords leaves out a comment, which starts with a word that starts with #.
func tokenWords(line string) []string {
	words := strings.Fields(line)
	if i := slices.IndexFunc(words, func(word string) bool { return word[0] == '#' }); i >= 0 {
		return words[:i]
	}
	return words
}

// parseToken's error must not quote the words.
func parseToken(words []string, where string) (remit.Token, error) {
	if len(words) > 0 && strings.ContainsFunc(words[len(words)-1], func(r rune) bool { return r < ' ' || r > '~' }) {
		return remit.Token{}, fmt.Errorf("%s: a token's secret must be printable ASCII", where)
	}
	switch len(words) {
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
		words := tokenWords(line)
		if len(words) == 0 {
			continue
		}
		token, err := parseToken(words, fmt.Sprintf("%s:%d", path, i+1))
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
			words := strings.Fields(text)
			if len(words) > 1 { // a secret that stands alone may start with #
				words = tokenWords(text)
			}
			token, err := parseToken(words, "--"+flag)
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

// rereadTokens never makes a token: a server that has lost its file keeps what it has.
func rereadTokens(c *cli.Context, ownPath string) ([]remit.Token, error) {
	tokens, err := givenTokens(c)
	if err != nil || ownPath == "" {
		return tokens, err
	}
	own, err := readTokenFile(ownPath)
	return append(own, tokens...), err
}

// reloads answers each SIGHUP with the tokens as their files now have them, or with none if a file
// is bad. It ends with the command.
func reloads(c *cli.Context, hangups <-chan os.Signal, ownPath string, logger *slog.Logger) <-chan []remit.Token {
	out := make(chan []remit.Token)
	go func() {
		for {
			select {
			case <-hangups:
			case <-c.Done():
				return
			}
			tokens, err := rereadTokens(c, ownPath)
			if err != nil {
				logger.Error("the old tokens stay in force", "error", err)
				tokens = nil
			}
			select {
			case out <- tokens:
			case <-c.Done():
			}
		}
	}()
	return out
}
