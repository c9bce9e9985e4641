// Package events tells an app what changed, oldest first: in pages that it asks for, or by a webhook.
package events

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

// A FeedEvent is an event of the audit trail with a name and a type that never change.
type FeedEvent struct {
	ID   string `json:"id" doc:"The same on every node, in every page and in a webhook."`
	Type string `json:"type" enum:"access.changed,schema.changed"`
	roles.Event

	next string // the feed's cursor after it
}

// A Query selects a page.
type Query struct {
	// Organization is a stored ID, or "" for all.
	Organization string
	// Cursor is the Next of an earlier page, wire.CursorNow, or "" for the oldest event.
	Cursor string
	Limit  int
	// Wait is how long to wait for a first event.
	Wait time.Duration
	// Start returns the time from which the reader may see the organization's events, or why they
	// may see none. If it is nil, they may see all.
	Start func(context.Context) (time.Time, error)
}

// A Page is oldest first. It is empty only if there was no event to give.
type Page struct {
	Events []FeedEvent
	// Next is never empty.
	Next string
}

// maxPageSteps ends a page with the event that takes it beyond them.
const maxPageSteps = 1000

// Read returns the events after the query's cursor.
func Read(ctx context.Context, feed wire.Feed, q Query) (Page, error) {
	if q.Start == nil {
		q.Start = func(context.Context) (time.Time, error) { return time.Time{}, nil }
	}
	waiting, stop := context.WithTimeout(ctx, q.Wait)
	defer stop()
	start, err := q.Start(ctx)
	for page := (Page{Next: cmp.Or(q.Cursor, wire.CursorOldest)}); err == nil; {
		if page, err = readPage(ctx, feed, q, page.Next, start); err != nil {
			break
		}
		if len(page.Events) == 0 {
			if !feed.Await(waiting, page.Next) {
				return page, nil
			}
			continue
		}
		// Meanwhile the reader may have lost the right, or the name may have gone to another organization.
		start, err = q.Start(ctx)
		page.Events = slices.DeleteFunc(page.Events, func(e FeedEvent) bool { return e.Time.Before(start) })
		if err == nil && len(page.Events) > 0 {
			return page, nil
		}
	}
	return Page{}, err
}

func readPage(ctx context.Context, feed wire.Feed, q Query, cursor string, start time.Time) (page Page, _ error) {
	steps := 0
	for item, err := range feed.Read(ctx, q.Organization, cursor) {
		if err != nil {
			return Page{}, err
		}
		page.Next = item.Cursor
		event, matters := roles.EventOf(item.Transaction)
		if !matters || event.Time.Before(start) {
			continue
		}
		e := FeedEvent{ID: item.ID, Type: "access.changed", Event: event, next: item.Cursor}
		if event.SchemaChanged {
			e.Type = "schema.changed"
		}
		page.Events, steps = append(page.Events, e), steps+len(event.Steps)
		if len(page.Events) >= q.Limit || steps >= maxPageSteps {
			break
		}
	}
	return page, nil
}
