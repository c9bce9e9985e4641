package mirror

import (
	"cmp"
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
	question := probe(&at)
	err := f.conn.ask(ctx, question)
	if err == nil && at.sameAs(f.last) {
		f.concludeUnchanged(r, at, asked)
		return r.result, r.err
	}
	// The rest may take long, and this request must stay free to give up.
	go func() {
		if errors.Is(err, errInterrupted) {
			err = f.conn.resume(m.life, question)
		}
		if err == nil && at.sameAs(f.last) {
			f.concludeUnchanged(r, at, asked)
			return
		}
		f.changing = true
		f.finish(r)
	}()
	return m.await(ctx, r)
}

func (f *follower) concludeUnchanged(r *round, at reading, asked time.Time) {
	f.setClock(asked, at.now)
	f.last = at
	v, err := f.resultOf(r.began)
	f.conclude(r, v, err)
}

var errInterrupted = errors.New("the answer has not been read")

// ask is like run, for one short statement without arguments on a connection that is open. When
// ctx ends or the answer is slow, it returns errInterrupted, and resume must be called next.
func (c *connection) ask(ctx context.Context, question call) error {
	socket, frontend, name := c.pg.Conn(), c.pg.Frontend(), ""
	if statement := c.prepared[question.sql]; statement != nil {
		name = statement.Name
	} else {
		frontend.SendParse(&pgproto3.Parse{Query: question.sql})
	}
	frontend.SendBind(&pgproto3.Bind{PreparedStatement: name, ResultFormatCodes: binaryFormat})
	frontend.SendExecute(&pgproto3.Execute{})
	frontend.SendSync(&pgproto3.Sync{})
	if err := cmp.Or(socket.SetDeadline(time.Now().Add(maxSilence)), frontend.Flush()); err != nil {
		c.close()
		return err
	}
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = socket.SetReadDeadline(time.Now()) // the read below reports a closed socket
		close(interrupted)
	})
	err := c.receive(context.Background(), question)
	if !stop() {
		<-interrupted
	}
	err = cmp.Or(socket.SetDeadline(time.Time{}), err)
	if pgconn.Timeout(err) {
		return errInterrupted
	}
	if err != nil {
		c.close()
	}
	return err
}

// resume reads the answer that ask left. That saves the connection, which takes a dozen round trips to replace.
func (c *connection) resume(ctx context.Context, question call) error {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	err := c.receive(ctx, question)
	if err != nil {
		c.close()
	}
	return err
}

func (c *connection) receive(ctx context.Context, question call) error {
	for {
		message, err := c.pg.ReceiveMessage(ctx)
		switch message := message.(type) {
		case *pgproto3.DataRow:
			err = question.row(message.Values)
		case *pgproto3.ErrorResponse:
			err = pgconn.ErrorResponseToPgError(message)
		case *pgproto3.ReadyForQuery:
			return nil
		}
		if err != nil {
			return err
		}
	}
}
