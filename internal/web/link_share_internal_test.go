package web

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

// The clock of these tests is synctest's, so they do not depend on the machine's speed.

func TestAnOrganizationsLinksWorkForTheirShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShares()
		s.cores = 8
		const flood, work = time.Minute, 10 * time.Millisecond
		ctx, cancel := context.WithTimeout(t.Context(), flood)
		defer cancel()
		request := func(link wire.Link) (waited time.Duration, err error) {
			turn, start := s.enter(link), time.Now()
			defer turn.close()
			if err = turn.take(ctx); err == nil {
				waited = time.Since(start)
				time.Sleep(work)
			}
			return waited, err
		}
		var clients sync.WaitGroup
		done := make([]int, 20)
		for i := range done {
			clients.Go(func() {
				for _, err := request(wire.Link{Organization: "loud", User: string(rune('a' + i))}); err == nil; done[i]++ {
					_, err = request(wire.Link{Organization: "loud", User: string(rune('a' + i))})
				}
			})
		}
		time.Sleep(flood / 2)
		waited, err := request(wire.Link{Organization: "quiet", User: "a"})
		require.NoError(t, err)
		require.Zero(t, waited)
		clients.Wait()
		var total time.Duration
		for _, requests := range done {
			require.InEpsilon(t, done[0], requests, 0.05, "users take turns")
			total += time.Duration(requests) * work
		}
		require.InEpsilon(t, (flood * 8 / shareOfCores).Seconds(), total.Seconds(), 0.05)
	})
}

func TestOneClientCannotOutrunTheShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := newShares(), time.Now()
		s.cores = 2
		for range 1000 {
			turn := s.enter(wire.Link{Organization: "loud", User: "a"})
			require.NoError(t, turn.take(t.Context()))
			time.Sleep(10 * time.Millisecond)
			turn.close()
		}
		require.InEpsilon(t, 20, time.Since(start).Seconds(), 0.05)
	})
}

func TestASlotIsHeldUntilTheWorkStops(t *testing.T) {
	s, link := newShares(), wire.Link{Organization: "acme", User: "ada"}
	ctx, leave := context.WithCancel(t.Context())
	working := s.enter(link)
	require.NoError(t, working.take(ctx))
	leave()
	for range maxUserRequests - 1 {
		require.ErrorIs(t, s.enter(link).take(ctx), context.Canceled)
	}
	require.Nil(t, s.enter(link))
	working.close()
	require.NoError(t, s.enter(link).take(t.Context()))
}

func TestWaitingBodiesAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShares()
		reserve := func(user string) (*turn, error) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			turn := s.enter(wire.Link{Organization: "acme", User: user})
			return turn, turn.reserve(ctx, maxBody)
		}
		var held []*turn
		for i, user := range []string{"a", "a", "b", "c", "d", "e"} {
			turn, err := reserve(user)
			require.Equal(t, i == 1 || i == 5, err != nil, i)
			held = append(held, turn)
		}
		held[0].close()
		_, err := reserve("e")
		require.NoError(t, err)
	})
}
