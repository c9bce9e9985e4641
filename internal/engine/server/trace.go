package server

import (
	"net/http"
	"slices"
	"strings"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc/filters"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/metric/noop"
	"google.golang.org/grpc"
)

// Without a provider of traces, none of these hooks is installed, so they cost nothing.

func (l *Listeners) grpcTraces() []otelgrpc.Option {
	return []otelgrpc.Option{
		otelgrpc.WithTracerProvider(l.Traces), otelgrpc.WithMeterProvider(noop.NewMeterProvider()), otelgrpc.WithFilter(filters.Not(filters.HealthCheck())),
	}
}

func (l *Listeners) traceServer() []grpc.ServerOption {
	if l.Traces == nil {
		return nil
	}
	return []grpc.ServerOption{grpc.StatsHandler(otelgrpc.NewServerHandler(l.grpcTraces()...))}
}

// traceClient carries an HTTP request's trace through the pipe.
func (l *Listeners) traceClient() []grpc.DialOption {
	if l.Traces == nil {
		return nil
	}
	return []grpc.DialOption{grpc.WithStatsHandler(otelgrpc.NewClientHandler(l.grpcTraces()...))}
}

func (l *Listeners) traceHTTP(next http.Handler) http.Handler {
	if l.Traces == nil {
		return next
	}
	return otelhttp.NewHandler(next, "", otelhttp.WithTracerProvider(l.Traces), otelhttp.WithMeterProvider(noop.NewMeterProvider()),
		otelhttp.WithFilter(func(r *http.Request) bool {
			return strings.HasPrefix(r.URL.Path, "/v1/") || slices.ContainsFunc(apiRoots, func(root string) bool { return strings.HasPrefix(r.URL.Path, root) })
		}),
		// A span's name must not vary with a user's or an organization's, so most of the role API's paths are cut short.
		otelhttp.WithSpanNameFormatter(func(_ string, r *http.Request) string {
			if before, _, named := strings.Cut(strings.TrimPrefix(r.URL.Path, apiRoots[0]), "/"); named && strings.HasPrefix(r.URL.Path, apiRoots[0]) {
				return r.Method + " " + apiRoots[0] + before + "/*"
			}
			return r.Method + " " + r.URL.Path
		}))
}
