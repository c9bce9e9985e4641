package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/remit-authz/remit/internal/events"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/tuples"
)

const maxEventWait = time.Minute

type (
	eventsRequest struct {
		Acting
		Organization string `query:"organization" doc:"An actor must name one, and needs its audit_read."`
		Cursor       string `query:"cursor" doc:"The next_cursor of the page before, or now. Without one, the oldest event comes first."`
		Limit        int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
		Wait         string `query:"wait" doc:"How long to wait for a first event: seconds, or a duration such as 30s. At most a minute."`
	}
	eventsPage struct {
		Items      []events.FeedEvent `json:"items" doc:"Oldest first. A page of large events has fewer than the limit, so read on until one is empty."`
		NextCursor string             `json:"next_cursor"`
	}
)

func (s *site) eventRoutes() {
	get(s, "/events", "list-events", "List what changed after a cursor, oldest first", s.listEvents)
}

func (in *eventsRequest) wait() (time.Duration, error) {
	text := in.Wait
	if _, err := strconv.ParseFloat("0"+text, 64); err == nil {
		text = "0" + text + "s"
	}
	wait, err := time.ParseDuration(text)
	if err != nil || wait < 0 || wait > maxEventWait {
		return 0, invalid(fmt.Sprintf("wait is %q; give up to 60 seconds, as 30 or 30s", in.Wait))
	}
	return wait, nil
}

// A yieldingFeed lets a link's other requests go on while this one waits.
type yieldingFeed struct {
	wire.Feed
	turn *turn
}

func (f yieldingFeed) Await(ctx context.Context, cursor string) bool {
	f.turn.yield()
	return f.Feed.Await(ctx, cursor) && f.turn.take(ctx) == nil
}

func (s *site) listEvents(ctx context.Context, c *caller, in *eventsRequest) (eventsPage, error) {
	wait, err := in.wait()
	if err != nil {
		return eventsPage{}, err
	}
	page, err := events.Read(ctx, yieldingFeed{s.host.Feed, c.turn}, events.Query{
		Organization: tuples.EncodeName(in.Organization), Cursor: in.Cursor, Limit: in.Limit, Wait: wait,
		Start: func(ctx context.Context) (time.Time, error) {
			return c.AuditStart(ctx, roles.Scope{Organization: in.Organization})
		},
	})
	switch {
	case errors.Is(err, wire.ErrCursorExpired):
		err = newProblem(http.StatusGone, "cursor_expired", err.Error())
	case errors.Is(err, wire.ErrCursorUnknown):
		err = invalid(err.Error())
	}
	return eventsPage{orEmpty(page.Events), page.Next}, err
}
