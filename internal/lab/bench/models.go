package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/loadtest"
)

func (b *bench) models(ctx context.Context) (err error) {
	for _, model := range []loadtest.Model{loadtest.Bindings, loadtest.Documents} {
		err = errors.Join(err, b.nearFloor(ctx, model), b.stopServers())
	}
	for _, model := range []loadtest.Model{loadtest.BuiltIn, loadtest.Bindings, loadtest.Documents} {
		err = errors.Join(err, b.moreTenants(ctx, model), b.stopServers())
	}
	return errors.Join(err, b.manyFolders(ctx))
}

func (b *bench) nearFloor(ctx context.Context, model loadtest.Model) error {
	ours, floor, err := b.withFloor(ctx, model, b.size)
	if err != nil {
		return err
	}
	name := "`" + string(model) + "`"
	return errors.Join(
		b.versus(ctx, checkP50.named(name), ours, match{floor, atMost(1.4)}),
		b.versus(ctx, checkRate.named(name), ours, match{floor, atLeast(0.65)}),
		b.versus(ctx, resourcesP50.named(name), ours, match{floor, atMost(2.5)}),
		b.versus(ctx, subjectsP50.named(name), ours, match{floor, atMost(2.5)}),
	)
}

// moreTenants asks about one set, alone and beside nine times as much of others' data.
func (b *bench) moreTenants(ctx context.Context, model loadtest.Model) error {
	others, err := b.generate(ctx, model, b.size)
	if err != nil {
		return err
	}
	d, err := b.generate(ctx, model, b.size/9)
	if err != nil {
		return err
	}
	dir, err := b.copyOf(ctx, others)
	if err != nil {
		return err
	}
	crowded, err := b.serve(ctx, b.remit, dir, d)
	if err != nil {
		return err
	}
	if _, err := crowded.fill(ctx, b.remit); err != nil {
		return err
	}
	alone, err := b.serveStored(ctx, b.remit, d)
	if err != nil {
		return err
	}
	alone.name = "a tenth of the tenants"
	for _, f := range []figure{checkP50, resourcesP50, subjectsP50} {
		err = errors.Join(err, b.versus(ctx, f.named("`"+string(model)+"`, the same questions"), crowded, match{alone, atMost(1.3)}))
	}
	return err
}

// manyFolders is a tree in which each folder has a hundred children, and one binding at the root.
func (b *bench) manyFolders(ctx context.Context) error {
	d, err := b.generate(ctx, loadtest.Bindings, 0)
	if err != nil {
		return err
	}
	folders := b.size / 5
	var text strings.Builder
	text.WriteString("role:reader#can_read@user:*\nbinding:b#role@role:reader\nbinding:b#subject@user:admin\nfolder:f0#binding@binding:b\n")
	for i := 1; i < folders; i++ {
		fmt.Fprintf(&text, "folder:f%d#parent@folder:f%d\n", i, (i-1)/100)
	}
	return b.withText(ctx, d.set.Schema, text.String(), func(engine *remit.Engine) error {
		return b.comparePaging(ctx, engine, count(folders)+" folders under one root", "folder", "read", folders, atMost(3))
	})
}
