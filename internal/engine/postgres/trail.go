package postgres

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
)

// A position is the key of a part of the trail.
type position struct {
	at   time.Time
	seq  int64
	part int32
}

func (p position) String() string { return fmt.Sprintf("%d.%d.%d", p.at.UnixMicro(), p.seq, p.part) }

// endOfTime is later than any transaction, and within what PostgreSQL can hold.
var endOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// start returns the position that all of a query's parts lie before.
func start(q trail.Query) (position, error) {
	end := position{endOfTime, math.MaxInt64, 0}
	if !q.Until.IsZero() && q.Until.Before(endOfTime) {
		end.at = q.Until
	}
	if q.From == "" {
		return end, nil
	}
	var from position
	var micros int64
	_, err := fmt.Sscanf(q.From, "%d.%d.%d", &micros, &from.seq, &from.part)
	from.at = time.UnixMicro(micros)
	if err != nil || micros < 0 || from.String() != q.From || from.part == math.MaxInt32 {
		return from, trail.ErrPosition
	}
	from.part++
	if from.at.After(end.at) {
		return end, nil
	}
	return from, nil
}

// A page of the trail is the parts before the position ($1, $2, $3), from the time $4 and within the
// retention $5, of the organization $6.
const (
	pageSize = 64

	since   = `greatest($4::timestamptz, now() - $5::bigint * interval '1 microsecond')`
	before  = `($1::timestamptz, $2::bigint, $3::integer)`
	inRange = `(at, seq, part) < ` + before + ` AND at >= ` + since
	newest  = ` ORDER BY at DESC, seq DESC, part DESC LIMIT 64`

	allParts = `(SELECT * FROM remit_trail WHERE $6::text = '' AND ` + inRange + newest + `)`

	listed            = `(SELECT at, seq, part FROM remit_trail_index WHERE ` + inRange + ` AND organization = `
	organizationParts = `SELECT t.* FROM (SELECT * FROM (` + listed + `$6::text` + newest + `) UNION ` + listed + `''` + newest + `)) AS two` + newest + `) AS k,
		LATERAL (SELECT * FROM remit_trail WHERE (at, seq, part) = (k.at, k.seq, k.part) LIMIT 1) AS t`

	// Transactions that are still pending are worked out on the spot, so a read neither writes nor
	// waits. If there are more than it takes, a part numbered -1 marks where the page must end.
	withPending = `WITH pending AS MATERIALIZED (
			SELECT * FROM remit_commit WHERE pending AND (at, seq) <= ($1::timestamptz, $2::bigint) AND (at, seq, 0) < ` + before + ` AND at >= ` + since + `
			ORDER BY at DESC, seq DESC LIMIT 256)
		SELECT ` + partColumns + ` FROM (
			(SELECT * FROM remit_parts(ARRAY(SELECT xid FROM pending))
				WHERE ` + inRange + ` AND ($6::text = '' OR organizations && ARRAY[$6::text, '']))
			UNION ALL
			(SELECT at, seq, -1, xid, '1:1:', NULL, '{}', '{}', '' FROM pending ORDER BY at DESC, seq DESC OFFSET 255)
			UNION ALL `

	selectPage             = withPending + allParts + `) AS parts` + newest
	selectOrganizationPage = withPending + organizationParts + `) AS parts` + newest
)

const partColumns = `at, seq, part, xid::text::bigint, snapshot::text, coalesce(metadata::text, ''), definitions, changes`

// A part is a row of remit_trail.
type part struct {
	position
	xid                         int64
	snapshot, metadata, changes string
	definitions                 []string
	number                      int64 // in remit_event, if it was read through that
}

// columns are where partColumns are scanned into.
func (p *part) columns() []any {
	return []any{&p.at, &p.seq, &p.part, &p.xid, &p.snapshot, &p.metadata, &p.definitions, &p.changes}
}

// Trail yields the transactions of the retention period, newest first. It holds one page in memory,
// and no connection while the caller works. Of a changed definition it gives only the name.
func (d *Datastore) Trail(ctx context.Context, q trail.Query) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		next, err := start(q)
		err = cmp.Or(d.refusal(ctx), err)
		for more := true; more && err == nil; {
			var page []part
			page, err = d.page(ctx, q, next)
			more = len(page) == pageSize
			for _, p := range page {
				next = p.position
				if p.part < 0 {
					more = true
					break
				}
				t, err := d.transaction(p, q.Scope)
				wanted := q.Covers(t.Time) && (len(t.RelationshipChanges) > 0 || trail.ChangesSchema(t.RevisionChanges))
				if (wanted || err != nil) && !yield(t, err) || err != nil {
					return
				}
			}
		}
		if err != nil {
			yield(trail.Transaction{}, err)
		}
	}
}

// TrailStart returns a time from which on Trail yields every transaction. Nothing has ever been
// removed that was within the shortest retention, or newer than the oldest part.
func (d *Datastore) TrailStart(ctx context.Context) (start time.Time, err error) {
	err = d.query(ctx, shortTimeout, `SELECT greatest(now() - $1::bigint * interval '1 microsecond',
		least((SELECT min(at) + interval '1 microsecond' FROM remit_trail), now() - (SELECT min(keep) FROM remit_retention)))`,
		[]any{d.config.Retention.Microseconds()}, []any{&start}, nil)
	if err != nil {
		return start, unavailable(fmt.Errorf("read the audit trail: %w", err))
	}
	return start, nil
}

func (d *Datastore) page(ctx context.Context, q trail.Query, before position) (page []part, err error) {
	sql := selectOrganizationPage
	if q.Scope == "" {
		sql = selectPage
	}
	var p part
	err = d.query(ctx, longTimeout, sql,
		[]any{before.at, before.seq, before.part, q.Since, d.config.Retention.Microseconds(), layout.OrganizationOf(q.Scope)},
		p.columns(),
		func() error {
			page = append(page, p)
			return nil
		})
	if err != nil {
		return nil, unavailable(fmt.Errorf("read the audit trail: %w", err))
	}
	return page, nil
}

func (d *Datastore) transaction(p part, scope string) (t trail.Transaction, err error) {
	t.Time, t.Position = p.at.UTC(), p.String()
	began, err := ParseSnapshot(p.snapshot)
	if err != nil {
		return t, err
	}
	if t.Revision, err = began.with(p.xid).Revision(d.Datastore); err != nil {
		return t, err
	}
	if t.Metadatas, err = parseMetadata(p.metadata); err != nil {
		return t, err
	}
	for _, metadata := range t.Metadatas {
		t.Caller = metadata.GetFields()[wire.TokenField].GetStringValue()
	}
	for _, name := range p.definitions {
		t.ChangedDefinitions = append(t.ChangedDefinitions, &core.NamespaceDefinition{Name: name})
	}
	var lines []string
	for line := range strings.Lines(p.changes) {
		if owners, change, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t"); layout.Within(strings.Fields(owners), scope) {
			lines = append(lines, change)
		}
	}
	slices.Sort(lines) // an aggregate promises no order, and a cursor counts on one
	for _, line := range lines {
		change, err := parseChange(line)
		if err != nil {
			return t, err
		}
		t.RelationshipChanges = append(t.RelationshipChanges, change)
	}
	return t, nil
}
