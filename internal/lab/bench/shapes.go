package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/wire"
)

// tenant gives user i a role in project i, and asks about that project or the next.
func tenant(text *strings.Builder, name string, size, questions int) []question {
	for i := range size {
		fmt.Fprintf(text, "project:%s/p%d#organization@organization:%[1]s\norganization:%[1]s#o_member@user:%[1]s%[2]d\nproject:%[1]s/p%[2]d#p_member@user:%[1]s%[2]d\n", name, i)
	}
	rng, asked := rand.New(rand.NewPCG(seed, 0)), make([]question, questions)
	for n := range asked {
		i := rng.IntN(size)
		asked[n] = question{fmt.Sprintf("project:%s/p%d", name, (i+n%2)%size), "conversation_read", fmt.Sprint("user:", name, i), n%2 == 0}
	}
	return asked
}

func (b *bench) hugeOrganization(ctx context.Context) error {
	const every = 10
	size := b.size / 20
	var text strings.Builder
	small, huge := tenant(&text, "tiny", 50, size), tenant(&text, "huge", size, size)
	text.WriteString("organization:huge#o_admin@user:admin\norganization:huge#o_member@user:busy\n")
	for i := range size / every {
		fmt.Fprintf(&text, "project:huge/p%d#p_member@user:busy\n", i*every)
	}
	rng, busy := rand.New(rand.NewPCG(seed, 0)), make([]question, size)
	for n := range busy {
		busy[n] = question{fmt.Sprint("project:huge/p", rng.IntN(size/every)*every+n%2), "conversation_read", "user:busy", n%2 == 0}
	}
	return b.withText(ctx, "", text.String(), func(engine *remit.Engine) error {
		inSmall := rival{"one with 50 of each", b.checks(ctx, engine, small), atMost(1.5)}
		return errors.Join(
			b.compare(ctx, "`Check` in an organization of "+count(size)+" projects and members", "µs", b.rounds, b.checks(ctx, engine, huge), inSmall),
			b.compare(ctx, "The same for a user with "+count(size/every)+" grants", "µs", b.rounds, b.checks(ctx, engine, busy), inSmall),
			b.comparePaging(ctx, engine, "its admin's projects", "project", "conversation_read", size, atMost(2)))
	})
}

// manyTeams denies users who are each in a team, but in none that has a role in the project.
func (b *bench) manyTeams(ctx context.Context) error {
	const outsiders = 100
	var text strings.Builder
	asked := map[int][]question{}
	for _, teams := range []int{5, 5000} {
		fmt.Fprintf(&text, "project:o%d/p#organization@organization:o%[1]d\n", teams)
		for i := range teams + outsiders {
			fmt.Fprintf(&text, "organization:o%d#o_member@user:o%[1]du%d\nteam:o%[1]d/t%[2]d#organization@organization:o%[1]d\nteam:o%[1]d/t%[2]d#member@user:o%[1]du%[2]d\n", teams, i)
			if i < teams {
				fmt.Fprintf(&text, "project:o%d/p#p_member@team:o%[1]d/t%d#member\n", teams, i)
			} else {
				asked[teams] = append(asked[teams], question{fmt.Sprintf("project:o%d/p", teams), "conversation_read", fmt.Sprintf("user:o%du%d", teams, i), false})
			}
		}
	}
	return b.withText(ctx, "", text.String(), func(engine *remit.Engine) error {
		return b.compare(ctx, "A deny on a project with 5,000 teams", "µs", b.rounds, b.checks(ctx, engine, asked[5000]),
			rival{"one with 5", b.checks(ctx, engine, asked[5]), atMost(3)})
	})
}

// comparePaging times the lookup of user:admin, through gRPC inside the process.
func (b *bench) comparePaging(ctx context.Context, engine *remit.Engine, what, resourceType, permission string, want int, g goal) error {
	lookup := func(limit uint32) probe {
		return b.timed(time.Millisecond, func(int) error {
			req := &v1.LookupResourcesRequest{
				ResourceObjectType: resourceType, Permission: permission, OptionalLimit: limit,
				Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: "admin"}},
			}
			total := 0
			for more := true; more; {
				before := total
				for resp, err := range wire.Stream(ctx, engine.Client().LookupResources, req) {
					if err != nil {
						return err
					}
					total, req.OptionalCursor = total+1, resp.GetAfterResultCursor()
				}
				more = limit > 0 && total > before
			}
			if total != want {
				return fmt.Errorf("the lookup has %d results, and should have %d", total, want)
			}
			return nil
		})
	}
	return b.compare(ctx, "LookupResources of "+what+", in pages of 1,000", "ms", b.few(), lookup(1000), rival{"the same, unpaged", lookup(0), g})
}
