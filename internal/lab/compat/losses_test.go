package compat_test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// What differs from one run to the next: ZedTokens, cursors, sign-in links, ports, times before the year 2090, and durations.
var varying = regexp.MustCompile(`eyJ[\w.-]+|127\.0\.0\.1:\d{4,}|\b[GC][A-Za-z0-9+/]{27,}=*|20[2-8]\d-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?(Z| UTC)?|\b[\d.]+(ns|µs|ms|s)\b`)

// losses lists what a reader of the old output would miss in the new. Text must be the same, and
// JSON may have gained fields.
func losses(before, after string) []string {
	before, after = varying.ReplaceAllString(before, "…"), varying.ReplaceAllString(after, "…")
	if before == after {
		return nil
	}
	if old, now := jsonValues(before), jsonValues(after); old != nil && now != nil {
		return jsonLosses("", old, now)
	}
	return []string{fmt.Sprintf("it printed\n%s\nand now prints\n%s", before, after)}
}

func jsonValues(text string) (values []any) {
	for decoder := json.NewDecoder(strings.NewReader(text)); decoder.More(); {
		var value any
		if decoder.Decode(&value) != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}

func jsonLosses(path string, before, after any) (found []string) {
	switch old := before.(type) {
	case map[string]any:
		if now, ok := after.(map[string]any); ok {
			for name, value := range old {
				if _, kept := now[name]; kept {
					found = append(found, jsonLosses(path+"."+name, value, now[name])...)
				} else {
					found = append(found, path+"."+name+" is gone")
				}
			}
			return found
		}
	case []any:
		if now, ok := after.([]any); ok && len(now) == len(old) {
			for i := range old {
				found = append(found, jsonLosses(fmt.Sprintf("%s[%d]", path, i), old[i], now[i])...)
			}
			return found
		}
	default:
		if before == after {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s was %v, and is %v", path, before, after)}
}

func TestLossesAreFound(t *testing.T) {
	const before = `{"a":[{"b":1,"at":"2026-01-02T03:04:05.6Z"}],"c":null}`
	require.Empty(t, losses(before, `{"a":[{"b":1,"at":"2027-01-02T03:04:05Z","new":2}],"c":null}`))
	for _, after := range []string{
		`{"a":[{"b":2,"at":"2026-01-02T03:04:05Z"}],"c":null}`, `{"a":[{"b":1,"at":"2099-01-02T03:04:05Z"}],"c":null}`,
		`{"a":[{"b":1,"at":"2026-01-02T03:04:05Z"}]}`, `{"a":[],"c":null}`, before + before, "text", "",
	} {
		require.NotEmpty(t, losses(before, after), after)
	}
}
