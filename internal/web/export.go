package web

import (
	"bytes"
	"context"
	"iter"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/text/escape"
)

const (
	csvType = "text/csv; charset=utf-8"
	// byteOrderMark keeps Excel from misreading UTF-8.
	byteOrderMark = "\uFEFF"
	// exportPage is how many rows, or events, an export holds in memory at once.
	exportPage = 1000
)

// Exporting is in every request for a CSV file.
type Exporting struct {
	Names bool `query:"names" doc:"Add the columns of display names and addresses, even if nobody has an address."`
}

// export sends a CSV file a page at a time. Any refusal must have come before.
func (c *caller) export(ctx context.Context, name string, header []string, pages iter.Seq2[[][]string, error]) *huma.StreamResponse {
	return &huma.StreamResponse{Body: func(out huma.Context) {
		out.SetHeader("Content-Type", csvType)
		out.SetHeader("Content-Disposition", `attachment; filename="`+name+`"`)
		text := bytes.NewBufferString(byteOrderMark)
		send := func(rows [][]string, err error) {
			if err == nil {
				err = escape.WriteCSV(text, rows)
			}
			if err == nil {
				_, err = text.WriteTo(out.BodyWriter())
			}
			if err != nil || c.turn.take(ctx) != nil {
				panic(http.ErrAbortHandler) // breaks the connection, so that a part cannot pass for the whole
			}
		}
		send([][]string{header}, nil)
		for rows, err := range pages {
			send(rows, err)
		}
	}}
}
