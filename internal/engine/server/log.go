package server

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/rs/zerolog"
	zerologglobal "github.com/rs/zerolog/log"
)

// spiceLogger returns a logger for SpiceDB that passes warnings and errors on to ours.
func spiceLogger(logger *slog.Logger, uri string) *zerolog.Logger {
	return new(zerolog.New(logBridge{logger, uri}).Level(zerolog.WarnLevel))
}

// RouteGlobalLogs sends to logger what SpiceDB logs outside any request, such as the failures of
// a SQL datastore's background work. It changes the whole process, so only main may call it.
func RouteGlobalLogs(logger *slog.Logger, datastoreURI string) {
	// SpiceDB's own logger is internal, but it makes zerolog's default point at it.
	*zerolog.DefaultContextLogger = *spiceLogger(logger, datastoreURI)
	zerologglobal.Logger = *zerolog.DefaultContextLogger
}

type logBridge struct {
	logger *slog.Logger
	uri    string
}

func (b logBridge) Write(line []byte) (int, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(line, &fields); err != nil {
		return 0, err
	}
	level, message := slog.LevelError, ""
	attrs := []slog.Attr{slog.String("source", "spicedb")}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var value string
		if json.Unmarshal(fields[key], &value) != nil {
			value = string(fields[key])
		}
		switch value = withoutPassword(value, b.uri); key {
		case zerolog.MessageFieldName:
			message = value
		case zerolog.LevelFieldName:
			if value == zerolog.LevelWarnValue {
				level = slog.LevelWarn
			}
		default:
			attrs = append(attrs, slog.String(key, value))
		}
	}
	// Package postgres has its own Watch, so this would have an operator restart PostgreSQL for nothing.
	if strings.HasPrefix(message, "watch API disabled, postgres") {
		return len(line), nil
	}
	b.logger.LogAttrs(context.Background(), level, message, attrs...)
	return len(line), nil
}
