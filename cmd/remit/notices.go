package main

import (
	"context"
	"log/slog"

	"github.com/remit-authz/remit/internal/engine/store"
)

// storeNotices is the log of an engine that a command has opened. It prints only what the user must know.
func (a *app) storeNotices() *slog.Logger { return slog.New(noticeHandler{a}) }

func (a *app) noteUpgrade() {
	// The store calls this from its own goroutine, so it must not touch the buffered results.
	_, _ = a.stderr.WriteString("Upgraded the store's file to this release's format. Earlier releases cannot open it now.\n")
}

type noticeHandler struct{ app *app }

func (noticeHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level == slog.LevelWarn
}

func (h noticeHandler) Handle(_ context.Context, r slog.Record) error {
	if r.Message == store.UpgradeNotice {
		h.app.noteUpgrade()
	}
	return nil
}

func (h noticeHandler) WithAttrs([]slog.Attr) slog.Handler { return h }
func (h noticeHandler) WithGroup(string) slog.Handler      { return h }
