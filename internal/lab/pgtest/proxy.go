package pgtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"
)

// A Proxy stands between a node and its cluster, on loopback, until the test ends.
type Proxy struct {
	// URI leads through the proxy.
	URI   string
	tb    testing.TB
	proxy *toxiproxy.Proxy
}

// Proxy starts one for the database at uri.
func (c *Cluster) Proxy(tb testing.TB, uri string) *Proxy {
	tb.Helper()
	proxy := toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), "postgres", "127.0.0.1:0", c.Addr())
	require.NoError(tb, proxy.Start())
	tb.Cleanup(proxy.Stop)
	return &Proxy{c.Via(proxy.Listen, uri), tb, proxy}
}

// Delay adds to each round trip.
func (p *Proxy) Delay(by time.Duration) {
	p.add(fmt.Sprintf(`{"type": "latency", "attributes": {"latency": %d}}`, by.Milliseconds()))
}

// Drop discards all that the database sends, and closes nothing.
func (p *Proxy) Drop() { p.add(`{"type": "timeout", "attributes": {"timeout": 0}}`) }

// Heal undoes Delay and Drop. It closes the connections that have lost data.
func (p *Proxy) Heal() { p.proxy.Toxics.ResetToxics(p.tb.Context()) }

// Redirect cuts every connection, and leads new ones to another cluster.
func (p *Proxy) Redirect(to *Cluster) {
	require.NoError(p.tb, p.proxy.Update(&toxiproxy.Proxy{Listen: p.proxy.Listen, Upstream: to.Addr(), Enabled: true}))
}

func (p *Proxy) add(toxic string) {
	_, err := p.proxy.Toxics.AddToxicJson(strings.NewReader(toxic))
	require.NoError(p.tb, err)
}
