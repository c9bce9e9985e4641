package mirror

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// On a quiet database, a fully consistent read spends more on waking threads than on its query. So
// it makes the probe on its own goroutine, with no timer that is due soon.

// latest returns the result of a sync that began after an instant.
func (m *Mirror) latest(ctx context.Context, instant time.Duration) (*syncResult, error) {
	f := m.follower
	if !m.syncMu.TryLock() {
		return m.since(ctx, instant)
	}
	if !f.settled() || f.failing || f.conn.pg == nil || ctx.Err() != nil {
		m.syncMu.Unlock()
		return m.since(ctx, instant)
	}
	r, at, asked := m.beginRound(), f.last, time.Now()
	if err := f.conn.ask(ctx, probe(&at)); err != nil || !at.sameAs(f.last) {
		// The rest may take long, and this request must stay free to give up.
		f.changing = true
		go f.finish(r)
		return r.wait(ctx)
	}
	f.setClock(asked, at.now)
	f.last = at
	v, err := f.resultOf(r.began)
	f.conclude(r, v, err)
	return r.result, r.err
}

var errInterrupted = errors.New("the request has ended")

// ask is like run, for one short statement without arguments on a connection that is open.
func (c *connection) ask(ctx context.Context, query call) error {
	socket, frontend, name := c.pg.Conn(), c.pg.Frontend(), ""
	err := socket.SetDeadline(time.Now().Add(syncTimeout))
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() }) // the read below reports it
	if statement := c.prepared[query.sql]; statement != nil {
		name = statement.Name
	} else {
		frontend.SendParse(&pgproto3.Parse{Query: query.sql})
	}
	frontend.SendBind(&pgproto3.Bind{PreparedStatement: name, ResultFormatCodes: binaryFormat})
	frontend.SendExecute(&pgproto3.Execute{})
	frontend.SendSync(&pgproto3.Sync{})
	if err == nil {
		err = frontend.Flush()
	}
	for ready := false; err == nil && !ready; {
		var message pgproto3.BackendMessage
		message, err = c.pg.ReceiveMessage(context.Background())
		switch message := message.(type) {
		case *pgproto3.DataRow:
			err = query.row(message.Values)
		case *pgproto3.ErrorResponse:
			err = pgconn.ErrorResponseToPgError(message)
		case *pgproto3.ReadyForQuery:
			ready, err = true, socket.SetDeadline(time.Time{})
		}
	}
	if !stop() {
		err = errInterrupted
	}
	if err != nil {
		c.close()
	}
	return err
}
