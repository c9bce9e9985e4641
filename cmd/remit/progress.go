package main

import (
	"fmt"
	"strings"
	"time"
)

// A meter shows progress on stderr: a line that is redrawn on a terminal, and otherwise one line
// every few seconds, so that short runs print nothing.
type meter struct {
	app      *app
	terminal bool
	next     time.Time
	drawn    bool
}

const (
	redrawInterval = 100 * time.Millisecond
	logInterval    = 5 * time.Second
	barWidth       = 30
)

func (a *app) newMeter() *meter {
	m := &meter{app: a, terminal: isTerminal(a.stderr)}
	if !m.terminal {
		m.next = time.Now().Add(logInterval)
	}
	return m
}

func (m *meter) show(text string) {
	switch now := time.Now(); {
	case now.Before(m.next):
	case m.terminal:
		_, _ = fmt.Fprint(m.app.stderr, "\r\x1b[K", text)
		m.next, m.drawn = now.Add(redrawInterval), true
	default:
		m.app.notef("%s", text)
		m.next = now.Add(logInterval)
	}
}

// bar returns a progress function for work whose total is known.
func (m *meter) bar(label string) func(done, total int) {
	return func(done, total int) {
		filled := min(barWidth, barWidth*done/max(total, 1))
		m.show(fmt.Sprintf("%s [%s%s] %d/%d", label, strings.Repeat("=", filled), strings.Repeat(" ", barWidth-filled), done, total))
	}
}

// clear must come before anything else is printed.
func (m *meter) clear() {
	if m.drawn {
		_, _ = fmt.Fprint(m.app.stderr, "\r\x1b[K")
		m.drawn, m.next = false, time.Time{}
	}
}
