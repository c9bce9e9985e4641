package wire

import (
	"bytes"
	"context"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Listing asks for a page of the users in some of an organization's relations, sorted by name
// without regard to case. With no Organization, it asks for the organizations that have a member.
// SpiceDB's API could only send them all: it neither counts nor searches, and sorts by stored ID.
type Listing struct {
	// Organization and After are stored IDs.
	Organization string   `json:"organization,omitempty"`
	Relations    []string `json:"relations,omitempty"`
	// Search is a part of a plain name, a display name or an address, in any case.
	Search string `json:"search,omitempty"`
	After  string `json:"after,omitempty"`
	// Near is a plain name. Only those that differ from it by case or by one slip are listed.
	Near string `json:"-"`
	// ByShownName sorts by display name, or else by address, or else by name, without regard to
	// accents. A short Search then matches only the whole name of a user who has an address, since
	// such a name is a key that nobody reads.
	ByShownName bool `json:"-"`
	// Limit is 0 for all.
	Limit int `json:"limit,omitempty"`
}

// Listed is a page of stored IDs.
type Listed struct {
	IDs   []string `json:"ids"`
	More  bool     `json:"more"`
	Total int      `json:"total"`
}

// List asks the server for a page as of the last write. If it has not answered, the caller must Select.
func List(ctx context.Context, client v1.SchemaServiceClient, l Listing) (page Listed, answered bool, err error) {
	resp, err := Remit(client).List(ctx, l.Request())
	if status.Code(err) == codes.Unimplemented {
		return listByHeader(ctx, client, l)
	}
	return Listed{resp.GetIds(), resp.GetMore(), int(resp.GetTotal())}, resp.GetAnswered(), err
}

// Request returns the listing as a message, whose text must be UTF-8.
func (l Listing) Request() *remitv1.ListRequest {
	return &remitv1.ListRequest{
		Organization: l.Organization, Relations: l.Relations, After: l.After, Limit: int64(l.Limit), ByShownName: l.ByShownName,
		Search: strings.ToValidUTF8(l.Search, "\uFFFD"), Near: strings.ToValidUTF8(l.Near, "\uFFFD"),
	}
}

// Labels are what a person is shown by, in order of preference. Each is a relation, and its subject's type.
var Labels = [...]string{layout.DisplayName, addressLabel: layout.Email}

const (
	addressLabel = 1
	// minKeySearch keeps "ada" from matching every UUID that has those digits.
	minKeySearch = 8
)

// Select picks the page from IDs that come once each, in any order. labelOf returns the stored ID of
// one's label, by its place in Labels, or "". An ID that is not near the page costs no allocation.
func (l Listing) Select(ids iter.Seq[string], labelOf func(label int, id string) string) Listed {
	type entry struct{ key, id string }
	var name, lower, key, text, lowerText []byte
	lowerLabel := func(label int, id string) []byte {
		text = appendDecoded(text[:0], labelOf(label, id))
		lowerText = appendLower(lowerText[:0], text)
		return lowerText
	}
	read := func(id string) {
		name = appendDecoded(name[:0], id)
		lower, key = appendLower(lower[:0], name), key[:0]
		for label := 0; l.ByShownName && len(key) == 0 && label < len(Labels) && id != ""; label++ {
			key = appendUnaccented(key, lowerLabel(label, id))
		}
		if len(key) == 0 && l.ByShownName {
			key = appendUnaccented(key, lower)
		} else if len(key) == 0 && l.Organization != "" {
			key = append(key, lower...)
		}
		key = append(append(key, 0), name...)
	}
	read(l.After)
	after, search, near := string(key), bytes.ToLower([]byte(l.Search)), strings.ToLower(l.Near)

	var page Listed
	var best []entry
	var worst string // once the page is full, no key from this one on can be in it
	trim := func() {
		slices.SortFunc(best, func(a, b entry) int { return strings.Compare(a.key, b.key) })
		if l.Limit > 0 && len(best) > l.Limit {
			best, worst, page.More = best[:l.Limit], best[l.Limit].key, true
		}
	}
	for id := range ids {
		read(id)
		if near != "" && (max(len(lower)-len(near), len(near)-len(lower)) > utf8.UTFMax || !suggest.OneSlip(string(lower), near)) {
			continue
		}
		found := bytes.Contains(lower, search)
		if found && l.ByShownName && 0 < len(search) && len(search) < min(minKeySearch, len(lower)) {
			found = labelOf(addressLabel, id) == ""
		}
		for label := 0; !found && label < len(Labels); label++ {
			found = bytes.Contains(lowerLabel(label, id), search)
		}
		if !found {
			continue
		}
		if page.Total++; string(key) <= after || page.More && string(key) >= worst {
			continue
		}
		if best = append(best, entry{string(key), id}); l.Limit > 0 && len(best)/2 > l.Limit {
			trim()
		}
	}
	trim()
	for _, e := range best {
		page.IDs = append(page.IDs, e.id)
	}
	return page
}
