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
		name := "`" + string(model) + "`"
		err = errors.Join(err, b.embeddedWithFloor(ctx, dataKey{model: model, size: b.size}, func(t trio) ([]measure, error) {
			return []measure{
				b.againstFloor(checkCPU.named(name), t, atMost(1.6)),
				b.againstFloor(checkRate.named(name), t, atLeast(0.65)),
				b.againstFloor(resourcesP50.named(name), t, atMost(2.5)),
			}, nil
		}))
	}
	return err
}

func (b *bench) moreTenants(ctx context.Context) (err error) {
	for _, model := range []loadtest.Model{loadtest.BuiltIn, loadtest.Bindings, loadtest.Documents} {
		err = errors.Join(err, b.amongOthers(ctx, model))
	}
	return err
}

// amongOthers asks about one set, alone and beside nine times as much of others' data.
func (b *bench) amongOthers(ctx context.Context, model loadtest.Model) error {
	others, err := b.generate(ctx, dataKey{model: model, size: b.size})
	if err != nil {
		return err
	}
	d, err := b.generate(ctx, dataKey{model: model, size: b.size / 9})
	if err != nil {
		return err
	}
	dir, err := b.copyOf(ctx, others)
	if err != nil {
		return err
	}
	crowded := func() (*server, error) { return b.serve(ctx, dir, d) }
	first, err := crowded()
	if err != nil {
		return err
	}
	_, err = first.fill(ctx, b.remit)
	if err := errors.Join(err, b.stopServers()); err != nil {
		return err
	}
	return b.onFreshServers(ctx, func() (measures []measure, _ error) {
		all, err := b.startWarm(ctx, crowded, func() (*server, error) { return b.serveStored(ctx, d) })
		if err != nil {
			return nil, err
		}
		all[1].name = "a tenth of the tenants"
		for _, f := range []figure{checkP50, resourcesP50, subjectsP50} {
			measures = append(measures, b.versus(f.named("`"+string(model)+"`, the same questions"), all[0], match{all[1], atMost(1.3)}))
		}
		return measures, nil
	})
}

// manyFolders is a tree in which each folder has a hundred children, and one binding at the root.
func (b *bench) manyFolders(ctx context.Context) error {
	d, err := b.generate(ctx, dataKey{model: loadtest.Bindings})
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
