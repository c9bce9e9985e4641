package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
)

const window = 500

var ledgerProjects = []string{"ledger/a", "ledger/b"}

// A ledger is a series of transactions whose outcome is known. Number n grants the user n a role
// in two projects, and revokes those of the user n-window, so the data does not grow.
type ledger struct {
	acknowledged int
}

func (l *ledger) write(ctx context.Context, client *authzed.Client, until time.Time) error {
	for ; time.Now().Before(until); l.acknowledged++ {
		req := &v1.WriteRelationshipsRequest{}
		for _, project := range ledgerProjects {
			for op, n := range map[v1.RelationshipUpdate_Operation]int{
				v1.RelationshipUpdate_OPERATION_CREATE: l.acknowledged, v1.RelationshipUpdate_OPERATION_DELETE: l.acknowledged - window,
			} {
				rel, err := tuples.New("project:"+project, "p_viewer", "user:"+strconv.Itoa(n))
				if err != nil {
					return err
				}
				req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: op, Relationship: rel})
			}
		}
		if _, err := client.WriteRelationships(ctx, req); err != nil {
			return err
		}
	}
	return nil
}

// verify requires every acknowledged transaction, and all or nothing of the one that was cut off.
func (l *ledger) verify(ctx context.Context, client *authzed.Client) error {
	var got []string
	for resp, err := range wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{
		RelationshipFilter: &v1.RelationshipFilter{ResourceType: "project", OptionalResourceIdPrefix: "ledger/"},
	}) {
		if err != nil {
			return err
		}
		rel := resp.GetRelationship()
		got = append(got, rel.GetResource().GetObjectId()+" "+rel.GetSubject().GetObject().GetObjectId())
	}
	slices.Sort(got)
	switch {
	case slices.Equal(got, after(l.acknowledged)):
	case slices.Equal(got, after(l.acknowledged+1)):
		l.acknowledged++
	default:
		return fmt.Errorf("the store holds neither the %d acknowledged transactions nor one more, but %v", l.acknowledged, got)
	}
	return nil
}

// after returns what the first count transactions leave.
func after(count int) []string {
	var want []string
	for _, project := range ledgerProjects {
		for n := max(0, count-window); n < count; n++ {
			want = append(want, project+" "+strconv.Itoa(n))
		}
	}
	slices.Sort(want)
	return want
}
