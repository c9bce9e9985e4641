package compat_test

import (
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func publicPackages(t *testing.T, build compat.Build) *apidiff.Module {
	t.Helper()
	config := &packages.Config{Context: t.Context(), Dir: build.Source, Mode: packages.NeedName | packages.NeedModule}
	all, err := packages.Load(config, "./...")
	require.NoError(t, err)
	var paths []string
	for _, p := range all {
		if p.Name != "main" && !strings.Contains(p.PkgPath+"/", "/internal/") {
			paths = append(paths, p.PkgPath)
		}
	}
	config.Mode |= packages.NeedTypes
	public, err := packages.Load(config, paths...)
	require.NoError(t, err)
	module := &apidiff.Module{Path: all[0].Module.Path, Packages: []*types.Package{}}
	for _, p := range public {
		require.Empty(t, p.Errors)
		module.Packages = append(module.Packages, p.Types)
	}
	return module
}

func TestGoProgramsStillCompile(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		old, now := publicPackages(t, r.Build), publicPackages(t, current)
		require.GreaterOrEqual(t, len(old.Packages), 6)
		for _, change := range apidiff.ModuleChanges(old, now).Changes {
			assert.True(t, change.Compatible, change.Message)
		}
		// The way back loses what has been added since, so the comparison must object to it.
		require.True(t, slices.ContainsFunc(apidiff.ModuleChanges(now, old).Changes, func(c apidiff.Change) bool { return !c.Compatible }))
	})
}
