package web_test

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/web"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

// BenchmarkAFloodOfLinks reports the median time of globex's checks while acme's links flood the
// server, as a multiple of that in the quiet before. The flood's clients are in this process too.
func BenchmarkAFloodOfLinks(b *testing.B) {
	engine := enginetest.Open(b, remit.Config{})
	_, err := engine.Bootstrap(b.Context(), "../../bootstrap/examples/acme.yaml")
	require.NoError(b, err)
	addresses := enginetest.Serve(b, engine, remit.ServeConfig{})
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}
	defer client.CloseIdleConnections()
	send := func(ctx context.Context, token, method, path, body string) int {
		req, _ := http.NewRequestWithContext(ctx, method, "http://"+addresses.HTTP+"/api/v1"+path, strings.NewReader(body)) // the URL is valid
		req.Header.Set("Authorization", "Bearer "+token)
		resp, err := client.Do(req)
		if err != nil {
			return 0
		}
		defer resp.Body.Close()
		_, _ = io.Copy(io.Discard, resp.Body) // only the status counts
		return resp.StatusCode
	}
	median := func() float64 {
		var times []time.Duration
		for range 400 {
			time.Sleep(2 * time.Millisecond)
			start := time.Now()
			require.Equal(b, http.StatusOK, send(b.Context(), enginetest.Token, "GET", "/check?organization=globex&user=zoe&permission=billing_read", ""))
			times = append(times, time.Since(start))
		}
		slices.Sort(times)
		return float64(times[len(times)/2])
	}
	var links []string
	for _, user := range []string{"ada", "bob", "carol", "erin"} {
		link, err := web.SignLink(b.Context(), enginetest.Dial(b, addresses.GRPC, enginetest.Token), wire.Link{Organization: "acme", User: user})
		require.NoError(b, err)
		links = append(links, link.Token)
	}
	for name, request := range map[string][3]string{
		"bulk checks":  {"POST", "/check/bulk", `{"checks":[` + repeated(1000, `{"user":"u#","permission":"label_read","resource":"project:acme/sales"}`, ",") + "]}"},
		"member pages": {"GET", acme + "/members", ""},
	} {
		b.Run(name, func(b *testing.B) {
			var quiet, loud float64
			for b.Loop() {
				quiet += median()
				ctx, stop := context.WithCancel(b.Context())
				var flood sync.WaitGroup
				for i := range 160 { // more than may wait
					flood.Go(func() {
						for ctx.Err() == nil {
							send(ctx, links[i%len(links)], request[0], request[1], request[2])
						}
					})
				}
				time.Sleep(time.Second)
				loud += median()
				stop()
				flood.Wait()
				time.Sleep(time.Second)
			}
			b.ReportMetric(loud/quiet, "p50/quiet-p50")
		})
	}
}
