package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestVerdicts(t *testing.T) {
	for want, r := range map[string]row{
		"met     a: 3 ms; b: 2 ms; ratio 1.5 (at most 1.5)":  once("a", 3, "ms", "b", 2, atMost(1.5)),
		"MISSED  a: 1,230; b: 2,460; ratio 0.5 (at least 1)": once("a", 1230, "", "b", 2460, atLeast(1)),
		"MISSED  a: 3 GB (at most 2.5)":                      {what: "a", value: 3, unit: "GB", goal: atMost(2.5)},
		"MISSED  a: - (at most 0)":                           {what: "a", value: math.NaN(), goal: atMost(0)},
	} {
		require.Equal(t, want, r.verdict())
	}
}

func TestThePageHasEverySectionsMarkersAndGetsNoGoals(t *testing.T) {
	page, err := os.ReadFile("../../../docs/performance.md")
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "page.md")
	require.NoError(t, os.WriteFile(path, page, 0o600))
	for range 2 {
		for _, s := range sections[:len(sections)-1] {
			require.NoError(t, writeTable(path, s.name, "caption", []row{once("this row", 3, "ms", "b", 2, atMost(7654))}))
		}
	}
	page, err = os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, len(sections)-1, strings.Count(string(page), "| this row | 3 ms | b | 2 ms | 1.5 |\n"))
	require.NotContains(t, string(page), "7,650")
	require.Contains(t, string(page), "## Method")
	require.ErrorContains(t, writeTable(path, "other", "", nil), "no markers")
}
