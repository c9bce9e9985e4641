package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/contrib/propagators/b3"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

const traceFlushTime = 5 * time.Second

func otelSetting(name string) string {
	return strings.ToLower(strings.TrimSpace(os.Getenv("OTEL_" + name)))
}

// wantsTraces departs from the standard in one way: with nothing set, the exporter is none, and not
// one on localhost. As the standard says, a value that is not known is passed over with a warning.
func wantsTraces(logger *slog.Logger) bool {
	exporters := otelSetting("TRACES_EXPORTER")
	if otelSetting("SDK_DISABLED") == "true" {
		return false
	} else if exporters == "" {
		return otelSetting("EXPORTER_OTLP_ENDPOINT")+otelSetting("EXPORTER_OTLP_TRACES_ENDPOINT") != ""
	}
	wanted := false
	for name := range strings.SplitSeq(exporters, ",") {
		if name = strings.TrimSpace(name); name == "otlp" {
			wanted = true
		} else if name != "none" {
			logger.Warn("OTEL_TRACES_EXPORTER names an exporter that Remit lacks; use otlp or none", "exporter", name)
		}
	}
	return wanted
}

// startTraces returns nil unless the environment asks for traces. It sets OpenTelemetry's globals,
// where SpiceDB and its database driver look. flush sends what is left.
func startTraces(ctx context.Context, logger *slog.Logger) (_ trace.TracerProvider, flush func(), err error) {
	if !wantsTraces(logger) {
		return nil, func() {}, nil
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { logger.Warn("tracing failed", "error", err) }))
	var exporter sdktrace.SpanExporter
	protocol := cmp.Or(otelSetting("EXPORTER_OTLP_TRACES_PROTOCOL"), otelSetting("EXPORTER_OTLP_PROTOCOL"), "http/protobuf")
	switch protocol {
	case "grpc":
		exporter, err = otlptracegrpc.New(ctx)
	case "http/protobuf":
		exporter, err = otlptracehttp.New(ctx)
	default:
		err = fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q; use grpc or http/protobuf", protocol)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("set up traces: %w", err)
	}
	service, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", "remit"), attribute.String("service.version", versionOf())), resource.WithFromEnv())
	if err != nil {
		otel.Handle(err) // the attributes that could be read are kept
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(service))
	otel.SetTracerProvider(provider)
	otel.SetTextMapPropagator(propagator(logger))
	logger.Info("sending traces", "protocol", protocol)
	return provider, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), traceFlushTime)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			otel.Handle(err)
		}
	}, nil
}

func propagator(logger *slog.Logger) propagation.TextMapPropagator {
	known := map[string]propagation.TextMapPropagator{
		"tracecontext": propagation.TraceContext{}, "baggage": propagation.Baggage{}, "none": propagation.NewCompositeTextMapPropagator(),
		"b3": b3.New(), "b3multi": b3.New(b3.WithInjectEncoding(b3.B3MultipleHeader)),
	}
	var chosen []propagation.TextMapPropagator
	for name := range strings.SplitSeq(cmp.Or(otelSetting("PROPAGATORS"), "tracecontext,baggage"), ",") {
		if p, ok := known[strings.TrimSpace(name)]; ok {
			chosen = append(chosen, p)
		} else {
			logger.Warn("OTEL_PROPAGATORS names a propagator that Remit lacks; use tracecontext, baggage, b3 or b3multi", "propagator", name)
		}
	}
	return propagation.NewCompositeTextMapPropagator(chosen...)
}
