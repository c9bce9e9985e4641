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

// latest returns the view of a sync that began after an instant.
func (m *Mirror) latest(ctx context.Context, instant time.Duration) (*view, error) {
	f := m.follower
	if !m.turn.TryLock() {
		return m.since(ctx, instant)
	}
	if !f.settled() || f.failing || f.line.conn == nil || ctx.Err() != nil {
		m.turn.Unlock()
		return m.since(ctx, instant)
	}
	r, at, asked := m.beginRound(), f.last, time.Now()
	if err := f.line.ask(ctx, probe(&at)); err != nil || !at.sameAs(f.last) {
		// The rest may take long, and this request must stay free to give up.
		f.moving = true
		go f.finish(r)
		return r.wait(ctx)
	}
	f.setClock(asked, at.now)
	f.last = at
	v, err := f.viewOf(r.began)
	f.conclude(r, v, err)
	return r.view, r.err
}

var errInterrupted = errors.New("the request has ended")

// ask is run for one short statement without arguments, on a connection that is open.
func (l *link) ask(ctx context.Context, c call) error {
	socket, frontend, name := l.conn.Conn(), l.conn.Frontend(), ""
	err := socket.SetDeadline(time.Now().Add(syncPatience))
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() }) // the read below reports it
	if statement := l.prepared[c.sql]; statement != nil {
		name = statement.Name
	} else {
		frontend.SendParse(&pgproto3.Parse{Query: c.sql})
	}
	frontend.SendBind(&pgproto3.Bind{PreparedStatement: name, ResultFormatCodes: binaryFormat})
	frontend.SendExecute(&pgproto3.Execute{})
	frontend.SendSync(&pgproto3.Sync{})
	if err == nil {
		err = frontend.Flush()
	}
	for ready := false; err == nil && !ready; {
		var message pgproto3.BackendMessage
		message, err = l.conn.ReceiveMessage(context.Background())
		switch message := message.(type) {
		case *pgproto3.DataRow:
			err = c.row(message.Values)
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
		l.close()
	}
	return err
}
